"""First studies for files as other programs and offices write them."""

import geopandas as gpd
import pytest
import shapely

from pipeline.inputs.demand.read import read_demand
from pipeline.inputs.hazards.read import read_hazards
from pipeline.inputs.sites.given import read_given_sites
from pipeline.io.context import Context
from pipeline.travel.catalog import open_router
from tests.pipeline.io.readers.samples import write_layer
from tests.pipeline.starter.test_write import first_study

PLACES = {"homes.csv": "id,people\nn,5\ns,7\nw,9\n", "sites.csv": "id\nP\nQ\n"}
TRIPS = [("n", "P", 14), ("n", "Q", 6), ("s", "P", 14), ("s", "Q", 6), ("w", "P", 9), ("w", "Q", 6)]
BOXES = [(8 + at / 10, 49, 8.1 + at / 10, 49.1) for at in range(3)]


def context_for(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return Context(first_study(folder, folder))


def minutes_in(context):
    router = open_router(context, context.study.scenarios["base"])
    return router.table(read_demand(context).table, read_given_sites(context), 99).dense().ravel().tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("OID_,von,nach,Rank,wert", "{n},{a},{b},1,{t}"),
        ("ObjectID,Name,OriginID,DestinationID,Total_Miles,Total_Time", "{n},{a} - {b},{i},{j},2.{n},{t}"),
        ("from_id,to_id,travel_time_p25,travel_time_p50", "{a},{b},1.{n},{t}"),
        ("origin,destination,duration", "{b},{a},{s}"),
        ("origin,destination,duration", "{a},{b},0:{t:02}:00"),
    ],
)
def test_a_long_matrix_gives_its_minutes_and_marks_each_guess(tmp_path, header, row):
    rows = [
        row.format(n=n, a=a, b=b, t=t, s=60 * t, i=(n + 1) // 2, j=2 - n % 2)
        for n, (a, b, t) in enumerate(TRIPS, 1)
    ]
    context = context_for(tmp_path, {**PLACES, "od.csv": "\n".join([header, *rows])})
    assert minutes_in(context) == [minutes for *_, minutes in TRIPS]
    lines = context.study.file.read_text("utf-8").splitlines()
    assert sum("CHECK" in line for line in lines if line.startswith(("demand =", "site =", "value ="))) == 3


def test_a_matrix_of_lines_is_not_taken_for_roads(tmp_path):
    starts, ends, minutes = zip(*TRIPS, strict=True)
    costs = {"entry_cost": 0, "network_cost": 1, "exit_cost": 0, "total_cost": [60 * t for t in minutes]}
    lines = [shapely.LineString([(8, 49), (8.1, 49)])] * len(TRIPS)
    gpd.GeoDataFrame(
        {"origin_id": starts, "destination_id": ends, **costs}, geometry=lines, crs=4326
    ).to_file(tmp_path / "od.gpkg")
    assert minutes_in(context_for(tmp_path, PLACES)) == list(minutes)


@pytest.mark.parametrize(
    "grid",
    [
        "idcar_200m,lcog_geo,ind,men\nCRS3035RES200mN2890000E3760000,75101,12.5,4\nCRS3035RES200mN2890200E3760000,75101,7.5,3\n",
        "GITTER_ID_1km;x_mp_1km;y_mp_1km;Einwohner\n1kmN3100E4400;4400500;3100500;20\n1kmN3101E4400;4400500;3101500;-1\n",
        "GRD_ID,X,Y,TOT_P_2021\nCRS3035RES1000mN3100000E4400000,4400500,3100500,20\n",
        "GRD_ID,T,M,F\nCRS3035RES1000mN3100000E4400000,20,9,11\nDE_unallocated,5,2,3\n",
    ],
    ids=["insee", "zensus", "eurostat", "unallocated"],
)  # fmt: skip
def test_a_grid_becomes_demand_on_the_map(tmp_path, grid):
    table = read_demand(context_for(tmp_path, {"grid.csv": grid})).table
    assert table.population.sum() == 20
    assert table.geometry.y.between(48, 52).all()


@pytest.mark.parametrize(
    "census",
    [
        "GEO_ID,B01003_001E\nGeography,Estimate!!Total\n1500000US0101,50\n1500000US0102,70\n",
        "GEOID,sex,population\n0101,M,20\n0101,F,30\n0101,All,50\n0102,M,30\n0102,F,40\n0102,All,70\n",
        "GEOID,sex,population\n0101,M,20\n0101,F,30\n0102,M,30\n0102,F,40\n",
    ],
    ids=["labels", "totals", "parts"],
)
def test_a_census_counts_each_person_once_in_zones_with_islands(tmp_path, census):
    write_layer(tmp_path / "zones.gpkg", BOXES, GEOID=["0101", "0102", "0102"])
    assert read_demand(context_for(tmp_path, {"census.csv": census})).table.population.tolist() == [50, 70]


@pytest.mark.parametrize("place", ["", ",8.05,49.05"])
def test_a_log_of_floods_bars_the_zones_that_it_names(tmp_path, place):
    write_layer(tmp_path / "zones.gpkg", BOXES, id=[1, 2, 3], name=["Oak", "Elm", "Ash"], people=[5, 6, 7])
    rows = [
        f"month,ward{',lon,lat' * bool(place)}",
        *(row + place for row in ("1,Oak", "2,Oak", "2,Ash", "1,Ash", "3,Oak")),
    ]
    context = context_for(tmp_path, {"flood_log.csv": "\n".join(rows)})
    demand = read_demand(context)
    hazard = read_hazards(context, demand)["flood"]
    assert hazard.at(demand.table.get_coordinates().to_numpy()).tolist() == [1, 0, 1]


def test_a_fema_layer_is_a_hazard_of_its_flood_zones(tmp_path):
    write_layer(tmp_path / "layer.gpkg", BOXES, FLD_ZONE=["AE", "X", "VE"])
    study = context_for(tmp_path, {"homes.csv": "lon,lat,people\n8.05,49.05,3\n"}).study
    assert study.hazards["hazard"].filter == {"FLD_ZONE": ["AE", "VE"]}


def test_rivals_stay_rivals_beside_a_word_that_is_no_role(tmp_path):
    files = {
        "homes.csv": "lon,lat,people\n8,49,3\n",
        "shops.csv": "type,lon,lat\nkiosk,8,49\ncompetitor,8.1,49\n",
    }
    assert read_given_sites(context_for(tmp_path, files))["role"].tolist() == ["existing", "competitor"]
