import os
import tempfile

import geopandas as gpd
import osmium
import psutil
import pytest
import shapely

from pipeline.io.files import plain_paths
from pipeline.io.files.plain_paths import scratch_folder
from pipeline.io.osm import opening
from pipeline.io.readers.layers import read_layer
from pipeline.study.source import Source

XML = '<osm version="0.6"><node id="7" lon="10" lat="50"/></osm>'


@pytest.fixture(params=["links", "copies"])
def system(request, monkeypatch):
    def refused(*arguments, **keys):
        raise PermissionError

    if request.param == "copies":
        monkeypatch.setattr(os, "symlink", refused)
        monkeypatch.setattr(os, "link", refused)


@pytest.mark.parametrize("name", ["Urgent!/zones", "a.zip!b/zones", "new!", "a;b", "why?/a#b%20[é]'"])
def test_gdal_reads_a_layer_with_its_sidecars_at_any_path(tmp_path, make_context, system, name):
    (tmp_path / "made").mkdir()
    zones = gpd.GeoDataFrame({"people": [5]}, geometry=[shapely.Point(5e5, 4e6)], crs=32633)
    zones.to_file(tmp_path / "made/zones.shp")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    parts = [part.rename(tmp_path / f"{name}{part.suffix}") for part in (tmp_path / "made").iterdir()]
    context = make_context('[demand]\npath = "d.csv"')
    read = read_layer(context, tmp_path / f"{name}.shp", Source(path="x"), None, "demand")
    assert (read.frame["people"].tolist(), read.geometry.crs) == ([5], zones.crs)
    assert all(part.is_file() for part in parts)


def test_osmium_is_given_only_ascii_paths(tmp_path, monkeypatch, system):
    (tmp_path / "José").mkdir()
    (tmp_path / "José/île.osm").write_text(XML)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "José"))
    with (
        plain_paths.plain_path(tmp_path / "José/île.osm", plain_paths.OSMIUM) as plain,
        scratch_folder() as scratch,
    ):
        assert f"{plain}{scratch}".isascii()
    with opening.osm_file(tmp_path / "José/île.osm", "osm") as file:
        assert [node.id for node in osmium.FileProcessor(file)] == [7]
    assert not plain.exists() and os.listdir(tmp_path / "José") == ["île.osm"]


def test_a_node_index_on_disk_is_closed_and_deleted():
    process = psutil.Process()
    before = process.num_fds()
    with opening.node_index(10**12) as store:
        osmium.index.create_map(store).set(7, osmium.osm.Location(10, 50))
    assert process.num_fds() <= before and not os.path.exists(store.partition(",")[2])
