"""Matrices as ArcGIS, QGIS, r5r and the routers write them."""

from datetime import time, timedelta

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from pipeline.errors import InputError
from pipeline.travel.catalog import open_router
from pipeline.travel.matrices.values import header_unit
from tests.pipeline.travel.matrices.places import INF, dense, named

MINUTES = {("a", "X"): 3, ("a", "Y"): 12, ("b", "X"): 7.5, ("b", "Y"): 6}
EXPECTED = [[3, 12], [7.5, 6]]
AT_DEMAND = '[[sites]]\ngenerate = "demand"'


def long_table(header, row):
    """`row` takes the pair's number from 1, its two ids and its minutes."""
    return "\n".join([header, *(row(n, *pair, t) for n, (pair, t) in enumerate(MINUTES.items(), 1))])


def warned(router, *words):
    return any(all(word in warning for word in words) for warning in router.context.audit.warnings)


# Each trip goes at 30 km/h.
PROGRAMS = {
    "arcgis_pro": (
        "OBJECTID,OriginOID,DestinationOID,DestinationRank,OriginName,DestinationName,Total_Time,Total_Distance",
        lambda n, a, b, t: f"{n},{(n + 1) // 2},{2 - n % 2},1,{a},{b},{t},{t / 2}",
    ),
    "arcgis_dbf": (
        "FID,Name,OriginID,Destinatio,Destinat_1,Total_Minu,Total_Kilo",
        lambda n, a, b, t: f"{n},{a} - {b},{(n + 1) // 2},{2 - n % 2},1,{t},{t / 2}",
    ),
    "closest_facility": (
        "FacilityID,FacilityRank,Name,IncidentID,Total_TravelTime,Total_Miles",
        lambda n, a, b, t: f"{2 - n % 2},1,{b} - {a},{(n + 1) // 2},{t},{t / 2 / 1.609344}",
    ),
    "ors_tools": ("FROM_ID,TO_ID,DURATION_H,DIST_KM", lambda n, a, b, t: f"{a},{b},{t / 60},{t / 2}"),
    "osrm": ("source,target,duration_s,distance_m", lambda n, a, b, t: f"{a},{b},{t * 60},{t * 500}"),
    "r5r": (",from_id,to_id,travel_time_p50,wait_time,km", lambda n, a, b, t: f"{n},{a},{b},{t},1,{t / 2}"),
    "google": (
        "origin,destination,distance,duration",
        lambda n, a, b, t: f"{a},{b},{t / 2} km,{int(t)} mins {t % 1 * 60:.0f} secs",
    ),
}


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_s_table_gives_minutes_or_km_as_the_study_asks(router_on, program):
    table = long_table(*PROGRAMS[program])
    assert np.allclose(dense(router := router_on(table)), EXPECTED)
    assert not warned(router, "another unit")
    assert np.allclose(dense(router_on(table, 'unit = "km"')), np.divide(EXPECTED, 2))


@pytest.mark.parametrize(("unit", "factor"), [("minutes", 1), ("km", 0.06)])
def test_qneat3_costs_are_seconds_or_metres(router_on, unit, factor):
    header = "origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost"
    router = router_on(
        long_table(header, lambda n, a, b, t: f"{a},{b},1,{t * 60 - 2},1,{t * 60}"), f'unit = "{unit}"'
    )
    assert np.allclose(dense(router), np.multiply(EXPECTED, factor))
    assert warned(router, "QNEAT3", "matrix_unit")


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Total_TravelTime_Seconds", "seconds"), ("Distance (mi)", "miles"), ("time_m", "minutes"), ("dist_m", "m"),
     ("min_distance", None), ("rush_hour_time", None), ("time_8h", None), ("durationSec", "seconds")],
)  # fmt: skip
def test_the_unit_in_a_header(header, unit):
    assert header_unit(header) == unit


def test_matrix_unit_outranks_the_header_and_follows_nodata(router_on):
    table = "demand,site,minutes\na,X,90\na,Y,9999\nb,X,30\nb,Y,600\n"
    assert dense(router_on(table, 'matrix_unit = "seconds"\nnodata = 9999')) == [[1.5, INF], [0.5, 10]]
    with pytest.raises(InputError, match="matrix_unit"):
        router_on(table, 'matrix_unit = "km"')


@pytest.mark.parametrize(
    "cell", ["1:02:30", "0 days 01:02:30", "PT1H2M30S", "3750s", "1 hour 2.5 mins", "62.5 min"]
)
def test_cells_written_as_times(router_on, cell):
    assert dense(router_on(f"id,X,Y\na,0,{cell}\nb,{cell},n/a\n")) == [[0, 62.5], [62.5, INF]]


def test_a_time_that_reads_two_ways_or_lacks_its_unit_is_refused(router_on):
    table = "id,X,Y\na,1:30,0:15\nb,2:00,0:45\n"
    with pytest.raises(InputError, match=r"row 2.*matrix_unit"):
        dense(router_on(table))
    assert dense(router_on(table, 'matrix_unit = "hours"')) == [[90, 15], [120, 45]]
    assert dense(router_on(table, 'matrix_unit = "minutes"')) == [[1.5, 0.25], [2, 0.75]]
    with pytest.raises(InputError, match='row 3, column "Y"'):
        dense(router_on("id,X,Y\na,5 min,6 min\nb,7 min,8\n"))


def test_times_in_a_workbook_and_in_parquet(make_context, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "X", "Y"])
        sheet.write(1, 0, "a")
        sheet.write_datetime(1, 1, time(0, 7, 30), book.add_format({"num_format": "h:mm:ss"}))
        sheet.write_datetime(1, 2, timedelta(hours=25), book.add_format({"num_format": "[h]:mm:ss"}))
    spans = {"X": [timedelta(minutes=7.5)], "Y": [timedelta(hours=25)]}
    pd.DataFrame({"id": ["a"], **spans}).to_parquet(tmp_path / "t.parquet")
    for file in ("t.xlsx", "t.parquet"):
        context = make_context(f'[demand]\npath = "{file}"\n[travel]\nsource = "matrix"\npath = "{file}"')
        assert dense(open_router(context, context.study.scenarios["base"]), ["a"]) == [[7.5, 1500]]


@pytest.mark.parametrize(
    "table",
    [
        "id,X,Y\na,180,720\nb,450,360\n",
        "demand,site,duration,distance\na,X,60,700\na,Y,90,1100\nb,X,95,1300\nb,Y,99,1500\n",
    ],
    ids=["by size", "by its distances"],
)
def test_seconds_without_a_name_are_doubted_until_the_unit_is_stated(router_on, table):
    for keys, is_doubted in (
        ("", True),
        ('matrix_unit = "seconds"', False),
        ('matrix_unit = "minutes"', False),
    ):
        dense(router := router_on(table, keys))
        assert warned(router, "another unit", "matrix_unit") == is_doubted


@pytest.mark.parametrize(
    ("unit", "cell", "is_doubted"),
    [("minutes", 2, False), ("minutes", 90, True), ("minutes", 0.03, True), ("km", 1.4, False), ("km", 0.87, True),
     ("km", 1400, True)],
)  # fmt: skip
def test_a_unit_is_tested_against_the_coordinates(router_on, unit, cell, is_doubted):
    # The two places are 1.1 km apart.
    home, shop = (gpd.GeoDataFrame({"id": [n]}, geometry=gpd.points_from_xy([8], [y]), crs=4326) for n, y in
                  (("a", 49), ("X", 49.01)))  # fmt: skip
    router = router_on(f"id,X\na,{cell}\n", f'unit = "{unit}"')
    router.survey(home, shop)
    assert warned(router, "another unit") == is_doubted


@pytest.mark.parametrize(
    "table",
    ["origin,destination,minutes\na,a,0\na,b,4\nb,a,9\nb,b,0\n", "from\\to,a,b\na,0,4\nb,9,0\n"],
    ids=["long", "wide"],
)
@pytest.mark.parametrize(
    ("direction", "expected"), [("to_site", [[0, 4], [9, 0]]), ("from_site", [[0, 9], [4, 0]])]
)
def test_a_trip_starts_at_its_origin(router_on, table, direction, expected):
    keys = f'direction = "{direction}"'
    assert dense(router_on(table, keys), sites=["a", "b"]) == expected
    assert router_on(table, keys).between(named("a", "b")).tolist() == [[0, 4], [9, 0]]


def test_deliveries_against_the_headers_are_read_with_a_warning(router_on):
    keys = 'direction = "from_site"'
    router = router_on(long_table("from,to,time", lambda n, a, b, t: f"{a},{b},{t}"), keys)
    assert dense(router) == EXPECTED
    assert warned(router, "to_site")
    router = router_on("from,to,time\na,b,4\nb,a,9\n", f'{keys}\ndemand = "from"\nsite = "to"')
    assert dense(router, sites=["a", "b"]) == [[0, 4], [9, 0]]
    assert warned(router, "`direction`")
    dense(router := router_on("id,a,b\na,0,4\nb,9,0\n", keys), sites=["a", "b"])
    assert warned(router, "first cell")


def test_a_place_is_no_way_from_its_own_site(router_on):
    nearest = "InputID,TargetID,Distance\n1,2,4\n2,1,4\n3,2,6\n3,3,1\n"
    ids = ["1", "2", "3"]
    router = router_on(nearest, 'unit = "km"', AT_DEMAND + '\nid_prefix = "n"')
    assert dense(router, ids, ["n1", "n2", "n3"]) == [[0, 4, INF], [4, 0, INF], [INF, 6, 1]]
    # Sites that are only numbered like the zones are other places.
    router = router_on(nearest.replace("3,3,1", "1,3,8"), 'unit = "km"')
    assert dense(router, ids, ids) == [[INF, 4, 8], [4, INF, INF], [INF, 6, INF]]
    assert warned(router, "same id")


ARCGIS = "Name,OriginID,DestinationID,DestinationRank,Total_Time\n{a} - {x},1,1,1,3\n{b} - {x},2,1,1,8\n"


@pytest.mark.parametrize(("a", "b", "x"), [("2", "1", "1"), ("Up - Town", "Down", "Mart - Ring - 2")])
def test_arcgis_names_outrank_its_row_numbers(router_on, a, b, x):
    assert dense(router_on(ARCGIS.format(a=a, b=b, x=x)), [b, a], [x]) == [[8], [3]]


@pytest.mark.parametrize("keys", ["", 'demand = "OriginID"\nsite = "DestinationID"'])
def test_row_numbers_serve_as_ids_only_with_a_warning(router_on, keys):
    router = router_on(ARCGIS.format(a="Location 1", b="Location 2", x="Location 1"), keys)
    assert dense(router, ["1", "2"], ["1"]) == [[3], [8]]
    assert warned(router, "OriginID", "order")


def test_valhalla_counts_from_zero(router_on):
    table = "distance,time,to_index,from_index\n1,120,0,0\n2,240,1,0\n3,360,0,1\n4,480,1,1\n"
    assert dense(router_on(table), ["0", "1"], ["0", "1"]) == [[2, 4], [6, 8]]
    with pytest.raises(InputError, match="from_index"):
        dense(router_on(table), ["1", "2"], ["1", "2"])


def test_of_several_percentiles_the_study_names_one(router_on):
    table = long_table("from_id,to_id,travel_time_p25,travel_time_p75", lambda n, a, b, t: f"{a},{b},1,{t}")
    with pytest.raises(InputError, match=r"`value`.*travel_time_p25"):
        dense(router_on(table))


def test_a_raw_reply_is_refused_for_its_lack_of_ids(make_context):
    study = '[demand]\npath = "t.json"\n[travel]\nsource = "matrix"\npath = "t.json"'
    context = make_context(study, t_json='{"code": "Ok", "durations": [[0, 5], [6, 0]]}')
    with pytest.raises(InputError, match="no ids"):
        dense(open_router(context, context.study.scenarios["base"]))


def test_row_numbers_are_refused_as_travel(router_on):
    with pytest.raises(InputError, match=r"OBJECTID.*Total_Time"):
        dense(router_on(long_table(*PROGRAMS["arcgis_pro"]), 'value = "OBJECTID"'))


def test_a_wide_table_may_have_remarks_and_a_site_called_like_a_header(router_on):
    router = router_on("zone,town,Depot,Target\na,Ely,5 min,6 min\nb,Rye,7 min,8 min\n")
    assert dense(router, sites=["Depot", "Target"]) == [[5, 6], [7, 8]]
