import pytest
import shapely

from pipeline.errors import InputError
from pipeline.inputs.sites.given import read_given_sites
from tests.pipeline.io.readers.samples import context_in, write_layer

SHOPS = "id,kind,lon,lat\na,Outlet,8,49\nb,rival,8.1,49\n"


def test_layers_of_one_file_get_ids_of_their_own(tmp_path):
    for layer in ("open", "offers"):
        write_layer(tmp_path / "map.gpkg", [shapely.Point(8, 49)], layer=layer, rent=[1])
    sections = [{"path": "map.gpkg", "layer": layer} for layer in ("open", "offers")]
    assert read_given_sites(context_in(tmp_path, sites=sections))["id"].tolist() == ["map-1", "map-offers-1"]


def test_a_word_that_is_no_role_is_refused_until_it_is_explained(tmp_path):
    (tmp_path / "s.csv").write_text(SHOPS)
    section = {"path": "s.csv", "role": "kind"}
    with pytest.raises(InputError, match=r"row 2.*roles = "):
        read_given_sites(context_in(tmp_path, sites=[section]))
    sites = read_given_sites(context_in(tmp_path, sites=[section | {"roles": {"outlet": "existing"}}]))
    assert sites["role"].tolist() == ["existing", "competitor"]
    with pytest.raises(InputError, match="`roles`"):
        context_in(tmp_path, sites=[section | {"role": "existing", "roles": {"outlet": "existing"}}])


@pytest.mark.parametrize("keys", [{}, {"role": "existing"}])
def test_rivals_in_a_column_of_any_name_are_not_passed_over(tmp_path, keys):
    (tmp_path / "s.csv").write_text(SHOPS)
    context = context_in(tmp_path, sites=[{"path": "s.csv", **keys}])
    read_given_sites(context)
    assert any("row 3" in warning and 'role = "kind"' in warning for warning in context.audit.warnings)
