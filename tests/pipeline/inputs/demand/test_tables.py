import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from pipeline.errors import InputError
from pipeline.inputs.demand.read import read_demand, read_demand_points
from pipeline.io.readers.addresses import wanted_addresses
from tests.pipeline.io.readers.samples import context_in, said, write_layer

ZONES = "id,lon,lat,population\n01001,106.8,-6.2,100\n01003,106.9,-6.1,300\n"


@pytest.fixture
def context_of(tmp_path):
    def make(text, sections=None, **keys):
        (tmp_path / "zones.csv").write_text(text, "utf-8")
        return context_in(tmp_path, demand={"path": "zones.csv", **keys}, **(sections or {}))

    return make


def test_weight_falls_back_to_population_and_load_to_weight(context_of):
    context = context_of(ZONES)
    table = read_demand(context).table
    assert table["id"].tolist() == ["01001", "01003"]
    assert table["weight"].tolist() == table["load"].tolist() == [100, 300]
    assert not context.audit.warnings


def test_a_fallback_to_one_is_a_warning_and_a_constant_is_not(context_of):
    fallback, constant = (context_of("lon,lat\n8.6,49.4\n8.7,49.5\n", **keys) for keys in ({}, {"weight": 2}))
    table = read_demand(fallback).table
    assert (table["id"].tolist(), table["weight"].tolist()) == (["demand-1", "demand-2"], [1, 1])
    assert "weight 1" in fallback.audit.warnings[0]
    assert read_demand(constant).table["load"].tolist() == [2, 2]
    assert not constant.audit.warnings


@pytest.mark.parametrize("absent", ["population", "area_km2", "density"])
def test_any_two_give_the_third(context_of, absent):
    row = {"population": 600, "area_km2": 1.5, "density": 400}
    text = pd.DataFrame([row | {"lon": 8.6, "lat": 49.4}]).drop(columns=absent).to_csv(index=False)
    assert read_demand(context_of(text)).table.iloc[0][list(row)].to_dict() == row


@pytest.mark.parametrize(
    "text",
    [
        "Kode;Bujur;Lintang;Jumlah Penduduk\n01001;106,8;-6,2;1.100\n01003;106,9;-6,1;300\n",
        "Código,Longitud,Latitud,Población\n01001,106°48'E,6°12'S,1100\n01003,106°54'E,6°06'S,300\n",
        "AGS\tLängengrad\tBreitengrad\tEinwohner\n01001\t106.8\t-6.2\t1 100\n01003\t106.9\t-6.1\t300\n",
        'ID,Coordenadas,População\n01001,"-6.2, 106.8",1100\n01003,"-6.1,106.9",300\n',
    ],
)
def test_the_usual_headers_of_five_languages(context_of, text):
    table = read_demand(context_of(text)).table
    assert (table["id"].tolist(), table["weight"].tolist()) == (["01001", "01003"], [1100, 300])
    np.testing.assert_allclose(table.get_coordinates(), [[106.8, -6.2], [106.9, -6.1]])


def test_a_column_of_words_is_not_taken_for_an_amount(context_of):
    context = context_of("lon,lat,population,area\n8.6,49.4,5,North\n8.7,49.5,6,Sector 2\n")
    assert read_demand(context).table["area_km2"].isna().all()
    assert "holds words" in context.audit.warnings[0]
    with pytest.raises(InputError, match="not a number"):
        read_demand(context_of("lon,lat,population\n8.6,49.4,about 5\n8.7,49.5,about 6\n"))


def test_projected_columns_the_plane_and_no_coordinates(context_of):
    text = "id,x,y\na,500000,0\n"
    assert read_demand(context_of(text, crs="EPSG:32648")).table.geometry[0].x == pytest.approx(105)
    on_plane = read_demand(context_of(text, crs="plane")).table
    assert (on_plane.crs, on_plane.geometry[0].x) == (None, 500000)
    on_matrix = read_demand(context_of("id\na\n", {"travel": {"source": "matrix", "path": "m.csv"}}))
    assert (on_matrix.area, on_matrix.table.geometry[0]) == (None, None)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("01001,106.7,-6.3,5", 'the id "01001" in column "id" repeats, in rows 2, 4'),
        ("c,106.7,-6.3,-5", "row 4: `population` cannot be negative"),
        ("c,106.7,-6.3,-9999", "row 4: .*code for a missing value.*nodata = -9999"),
        ("c,106.7,-6.3,", 'row 4: column "population" gives no `population`'),
        ("c,106.7,-6.3,20000000000", "more than live on Earth"),
        ("c,,,5", "row 4: no coordinates"),
        ("c,0,0,5", "row 4: the point is at 0, 0"),
        ("c,-6.3,106.7,5", "row 4: .*swapped"),
        ("c,106.7,6.3,5", "row 4: .*latitude looks to have the wrong sign"),
        ("c,1067123,-6.3,5", "row 4: .*decimal mark lost"),
    ],
)
def test_a_bad_row_is_refused_by_number(context_of, row, cause):
    with pytest.raises(InputError, match=f"demand: zones.csv.*{cause}"):
        read_demand(context_of(f"{ZONES}{row}\n"))


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (ZONES, {"lon": "lat", "lat": "lon"}, "look swapped"),
        (ZONES, {"crs": "EPSG:999999"}, "not a known coordinate system"),
        (ZONES, {"crs": 32748}, "look like degrees"),
        (ZONES, {"population": "populaton"}, 'Did you mean "population"'),
        (ZONES, {"cell_m": 100}, "is no raster, so `cell_m` cannot apply"),
        (ZONES, {"weight": 0}, "nobody to serve"),
        (ZONES, {"area_km2": 6, "population": 5e6}, "density of 833,333"),
        ("id,lon,lat\na,700000,9300000\n", {}, "look like metres"),
        ("id,x,y\na,700000,9300000\n", {}, "names no coordinate system"),
        ("id,alamat\na,Jl. Sudirman\n", {}, r"has no coordinates. Add a \[geocode\]"),
    ],
)
def test_a_bad_file_or_key_is_refused(context_of, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        read_demand(context_of(text, **keys))


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("c,100.7,-1.3,5\n", "row 4: the point is [0-9]+ km or more from the other rows"),
        ("c,106.7,-6.3,99999\n", "nodata = 99999"),
        ("".join(f"{n},106.8,-6.2,{n}\n" for n in (1, 2, 3, 406)), "row 7 weighs as much as all other rows"),
    ],
)
def test_doubtful_rows_are_warnings(context_of, rows, doubt):
    context = context_of(ZONES + rows)
    read_demand(context)
    assert pd.Series(context.audit.warnings).str.contains(doubt).any()


@pytest.mark.parametrize(("missing", "weights"), [("zero", [100, 300, 0]), ("drop", [100, 300])])
def test_a_declared_gap_is_settled_by_a_key_and_reported(context_of, missing, weights):
    context = context_of(f"{ZONES}c,106.7,-6.3,-9999\n", nodata=-9999, missing=missing)
    assert read_demand(context).table["weight"].tolist() == weights
    assert "row 4" in context.audit.warnings[0]


def test_a_polygon_stands_inside_itself_and_gives_its_area(tmp_path):
    square = shapely.box(8, 49, 8.1, 49.1)
    ring = shapely.box(8.2, 49, 8.3, 49.1) - shapely.box(8.22, 49.02, 8.28, 49.08)
    write_layer(tmp_path / "zones.gpkg", [square, ring], population=[10, 20], area=[1e8, 1e8])
    demand = read_demand(context_in(tmp_path, demand={"path": "zones.gpkg"}))
    assert demand.table.geometry[0].equals(square.centroid)
    assert ring.contains(demand.table.geometry[1])
    assert demand.table["area_km2"][0] == pytest.approx(
        Geod(ellps="WGS84").geometry_area_perimeter(square)[0] / 1e6, 1e-4
    )
    assert demand.area.geometry[0].equals(square | ring)


def test_a_boundary_keeps_the_rows_inside_and_the_audit_has_both_totals(tmp_path, context_of):
    write_layer(tmp_path / "city.geojson", [(106.85, -6.15, 107, -6)])
    context = context_of(ZONES, boundary="city.geojson")
    assert read_demand(context).table["id"].tolist() == ["01003"]
    assert "400 in the 2 rows of the file, and 300 in the 1 row inside the boundary" in said(context.audit)


def test_points_do_not_change_with_the_numbers_and_report_nothing(context_of):
    context = context_of(ZONES)
    before = read_demand_points(context)
    assert not context.audit.findings
    after = context_of(ZONES.replace("300", "700"))
    assert read_demand(after).table["weight"].tolist() == [100, 700]
    assert read_demand_points(after).table.equals(before.table)


def test_findings_reach_the_demand_when_the_points_were_read_first(context_of):
    read_demand_points(context_of(ZONES))
    context = context_of(ZONES)
    read_demand(context)
    assert "2 places, 400 people" in said(context.audit)


def test_addresses_fill_in_for_coordinates(tmp_path, context_of):
    (tmp_path / "shops.csv").write_text("Alamat\nJl. Kopi 2\n")
    text = "id,street,city,lon,lat\na,Jl. Teh 1,Bogor,106.8,-6.6\nb,Jl.  Teh 2,Bogor,,\n"
    context = context_of(text, {"sites": [{"path": "shops.csv"}]}, address=["street", "city"])
    assert wanted_addresses(context).to_numpy().tolist() == [
        ["demand", "b", "Jl. Teh 2, Bogor"],
        ["sites[1]", "shops-1", "Jl. Kopi 2"],
    ]
    geocodes = pd.DataFrame(
        {"address": ["Jl. Teh 2, Bogor"], "lon": 106.81, "lat": -6.61, "review_file": "review.csv"}
    )
    assert read_demand(context, geocodes).table.geometry.x.tolist() == [106.8, 106.81]
    with pytest.raises(
        InputError, match=r'row 3: no sure place was found for "Jl. Teh 2, Bogor". In review.csv'
    ):
        read_demand(context, geocodes.assign(lon=np.nan))


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        ({}, "names no file"),
        ({"path": "a", "url": "https://example.org/a"}, "not both"),
        ({"path": "a", "zones": "b", "cell_m": 100}, "`cell_m` cannot go with `zones`"),
        ({"path": "a", "boundary": "b", "place": "Bogor"}, "`place` cannot go with `boundary`"),
        ({"path": "a", "lon": "a", "x": "b"}, "Keep one pair"),
        ({"path": "a", "population": -1}, "cannot be negative"),
        ({"path": "a", "weight": True}, "name of a column"),
        ({"path": "a", "encoding": "rot13"}, "no known encoding"),
        ({"path": "a", "delimiter": ";;"}, "one character"),
        ({"path": "a", "join": [{"path": "b"}]}, "`on` is missing"),
    ],
)
def test_keys_that_cannot_hold_are_refused_when_the_study_loads(tmp_path, demand, cause):
    with pytest.raises(InputError, match=cause):
        context_in(tmp_path, demand=demand)


def test_a_year_without_quotes_is_a_constant_and_says_so(context_of):
    context = context_of("lon,lat,2023,2024\n8.6,49.4,5,6\n", population=2024)
    assert read_demand(context).table["population"].tolist() == [2024]
    assert 'write population = "2024"' in context.audit.warnings[0]


@pytest.mark.parametrize(
    ("area", "density", "cells"),
    [
        ("Area (km2)", "people per sq km", "2,500"),
        ("Area (m2)", "Density", "2000000,500"),
        ("luas_ha", "jiwa/ha", "200,5"),
        ("Area, sq. miles", "pop/mi²", "0.7722043,1294.9941"),
    ],
)
def test_the_unit_in_a_header_is_honoured(context_of, area, density, cells):
    context = context_of(f'lon,lat,"{area}",{density}\n8.6,49.4,{cells}\n', area_km2=area, density=density)
    row = read_demand(context).table.iloc[0]
    assert (row["area_km2"], row["population"]) == pytest.approx((2, 1000))
    assert bool(context.audit.warnings) == ("km" not in area)


def test_codes_that_a_spreadsheet_rounded_to_one_are_named_as_such(context_of):
    with pytest.raises(InputError, match="export the column as text"):
        read_demand(context_of("id,lon,lat\n3.17102E+09,8.6,49.4\n3.17102E+09,8.7,49.4\n"))


def test_a_layer_joined_to_a_table_is_told_to_change_places(context_of, tmp_path):
    write_layer(tmp_path / "wards.geojson", [(8, 49, 9, 50)], id=["a"], city=["Bonn"])
    with pytest.raises(InputError, match=r"make wards\.geojson the demand"):
        read_demand(context_of("id,population\na,5\n", join=[{"path": "wards.geojson", "on": "id"}]))


def test_people_who_may_be_counted_twice_are_pointed_out(context_of, tmp_path):
    years = "lon,lat,year,population\n8.6,49.4,2020,5\n8.7,49.4,2020,6\n8.6,49.4,2021,8\n"
    every, one = context_of(years), context_of(years, filter={"year": 2020})
    write_layer(
        tmp_path / "z.geojson", [(8, 49, 8.1, 50), (8.1, 49, 9, 50), (8, 49, 9, 50)], population=[1, 2, 3]
    )
    levels = context_in(tmp_path, demand={"path": "z.geojson"})
    for context in (every, one, levels):
        read_demand(context)
    assert "row 4: the same spot as an earlier row, so 8 people" in every.audit.warnings[0]
    assert "3: the zone holds the middle of another" in levels.audit.warnings[0]
    assert not one.audit.warnings


def test_degrees_that_a_spreadsheet_took_for_thousands_are_not_called_metres(context_of):
    with pytest.raises(InputError, match="decimal mark lost"):
        read_demand(context_of("lon;lat\n106.812.345;-6.212.345\n"))
