"""The headers and codes that statistical offices use."""

import re

from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.grids import grid_column
from pipeline.io.readers.names import bare_header, fold

# Folded headers of the whole population: US Census and ACS tables, Eurostat, INSEE, OCHA, and the offices of
# Switzerland, the Netherlands, Finland and Brazil.
_ALL_PEOPLE = re.compile(
    r"b0100[13]\.001e|b0100[13]e(00)?1|s0101c01\.001e|dp05\.0001e|p1\.001n|p001001|p0010001|pop(10|20|100)|totpop"
    r"|totp|p\d\dpop|pmun(\d\d)?|populationmunicipale|ttl|b(\d\d|b)?btot|aantalinwoners|vaesto|v0001"
)
# These mean people only in a population grid.
_ALL_PEOPLE_IN_GRID = ("t", "ind", "indc", "obsvalue")
_ZONE_CODES = re.compile(r"geoid(10|20)|codgeo|grdid|adm\dpcode")
# The US Census puts the summary level before a code: 1400000US37119000100, folded.
_WITH_SUMMARY_LEVEL = re.compile(r"\d{3}[0-9a-z]{2,4}us(\d+)")


def population_column(table: InputTable) -> str | None:
    """The column that counts all people under an office's own code, such as B01003_001E."""
    headers = {bare_header(column): column for column in table.columns}
    if coded := [column for header, column in headers.items() if _ALL_PEOPLE.fullmatch(header)]:
        return coded[0]
    in_grid = [headers[header] for header in _ALL_PEOPLE_IN_GRID if header in headers]
    return in_grid[0] if in_grid and ({"t", "m", "f"} <= headers.keys() or grid_column(table)) else None


def code_columns(table: InputTable) -> list[str]:
    """The columns that hold an office's codes for its zones or grid cells."""
    coded = [column for column in table.columns if _ZONE_CODES.fullmatch(fold(column))]
    return list(dict.fromkeys([*filter(None, [grid_column(table)]), *coded]))


def without_summary_level(folded: str) -> str:
    """A code of data.census.gov as the TIGER layers write it. Any other text stays as it is."""
    return found[1] if "us" in folded and (found := _WITH_SUMMARY_LEVEL.fullmatch(folded)) else folded
