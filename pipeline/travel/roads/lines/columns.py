"""Finding a line layer's columns by the names that publishers give them."""

from collections.abc import Iterable

from pipeline.io.readers.names import fold
from pipeline.io.readers.table import InputTable
from pipeline.travel.roads.keys import NetworkKeys

# By key, the likeliest first. Shapefiles cut a name to ten characters.
SPELLINGS = {
    "road_class": "highway fclass class road_type type mtfcc rw_type feature_code_desc",
    "road_name": "name fullname full_name street_name st_name full_stree street linear_name_full lf_name nama",
    "oneway": "is_oneway trafdir dir_travel oneway_dir",
    "bridge": "is_bridge",
    "tunnel": "is_tunnel",
    "level": "layer z_level zlev",
    "from_level": "f_zlev f_zlevel f_elev f_level from_zlev from_elev from_z frm_lvl_co from_level_code "
    "nodelevelf ref_zlevel start_grade_separation",
    "to_level": "t_zlev t_zlevel t_elev t_level to_zlev to_elev to_z to_lvl_co to_level_code "
    "nodelevelt nref_zlevel end_grade_separation",
    "maxspeed": "speed_limit speed_kph speed_kmh speed_mph maxspeed_mph speed_limit_mph speed_limit_kmh "
    "speed_limit_kph posted_speed posted_spe postedspee postvz_sl speed_limi speed_lim spd_limit spd_lim mph",
}


def named(table: InputTable, spellings: Iterable[str]) -> str | None:
    """The first column with one of these names, in any case and spacing."""
    by_name = {fold(column): column for column in reversed(table.columns)}
    return next((by_name[fold(name)] for name in spellings if fold(name) in by_name), None)


def find_columns(table: InputTable, spec: NetworkKeys) -> dict[str, str]:
    """By key, the column that the study names, else one with a usual name."""
    columns = {}
    for key, spellings in SPELLINGS.items():
        given = getattr(spec, key)
        # A column "level" is as often the rank of a road.
        usual = spellings.split() if key == "level" else [key, *spellings.split()]
        if isinstance(given, str):
            columns[key] = table.column(given, key)
        elif given is None and (column := named(table, usual)):
            columns[key] = column
    if not {"from_level", "to_level"} <= columns.keys():
        columns.pop("from_level", None)
        columns.pop("to_level", None)
    return columns


def is_geofabrik(table: InputTable) -> bool:
    return "fclass" in table.columns and "osm_id" in table.columns
