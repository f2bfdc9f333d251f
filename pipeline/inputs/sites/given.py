"""Sites from the user's files."""

from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from pipeline.errors import InputError
from pipeline.inputs.sites.frame import NUMBERS, site_frame, stack
from pipeline.io.context import Context
from pipeline.io.osm.window import Bounds
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.ids import ids_of, names_of
from pipeline.io.readers.locate import place_rows, points_of
from pipeline.io.readers.names import fold
from pipeline.io.readers.plausible import amounts
from pipeline.io.readers.table import read_table
from pipeline.study.sites import ROLES, SitesSpec
from pipeline.wording import did_you_mean, listed_text, quoted

_ROLE_WORDS = {
    "candidate": "candidates kandidat calon candidato candidata",
    "existing": "own eksisting existente bestehend bestand",
    "competitor": "competitors rival pesaing kompetitor competidor competencia concorrente konkurrent wettbewerber",
    "forbidden": "excluded dilarang terlarang prohibido proibido verboten gesperrt",
}
ROLE_OF = {word: role for role, words in _ROLE_WORDS.items() for word in (role, *words.split())}


def read_given_sites(
    context: Context, geocodes: pd.DataFrame | None = None, bounds: Bounds | None = None
) -> gpd.GeoDataFrame:
    """`bounds` holds the demand: a large extract gives only the shops around it."""
    groups = []
    for number, spec in enumerate(context.study.sites, 1):
        if spec.tags is not None:
            from pipeline.inputs.sites.shops import read_shops

            groups.append(read_shops(context, spec, bounds))
        elif spec.generate is None:
            _refuse_whole_extract(context, spec, f"sites[{number}]")
            groups.append(_read(context, spec, read_table(context, spec, f"sites[{number}]"), geocodes))
    sites = stack(groups)
    refuse_clashes(sites)
    return sites


def _refuse_whole_extract(context: Context, spec: SitesSpec, key: str) -> None:
    path = context.file(spec)
    if spec.layer is None and path.suffix.lower() in (".pbf", ".osm"):
        raise InputError(
            f'{key}: {path.name} is an OpenStreetMap file. Pick its shops, as in tags = {{ shop = "supermarket" }}.'
        )


def _read(
    context: Context, spec: SitesSpec, table: InputTable, geocodes: pd.DataFrame | None
) -> gpd.GeoDataFrame:
    shapes = place_rows(context, table, spec, geocodes)
    points = points_of(table, shapes)
    ids = ids_of(table, spec.id, spec.group)
    columns: dict[str, Any] = {
        "name": names_of(table, spec.name, spec.id_prefix + ids),
        "role": _roles(table, spec),
    }
    for key in ("chain", *NUMBERS):
        given = getattr(spec, key)
        find = table.find if key == "chain" else table.find_numbers
        if isinstance(given, float):
            table.doubt_constant(key, given)
        elif (column := find(key, given)) is not None:
            columns[key] = table.text(column) if key == "chain" else amounts(table, column, key)
            context.audit.note("columns", f"{table.label}: `{key}` is column {quoted(column)}.")
    sites = site_frame(spec, points, ids, **columns)
    context.audit.note("sites", f"{table.label} gives {by_role(sites)}.")
    if shapes is not None:
        areas = (shapely.get_dimensions(shapes.to_numpy()) == 2) & (sites["role"] == "forbidden").to_numpy()
        if areas.any():
            context.audit.warn(
                "sites",
                f"{table.which(areas)}: a forbidden polygon is one site that cannot open, and other sites may "
                "still open inside it. To keep them out, name the file under [hazards.<name>].",
            )
    return sites


def role_column(table: InputTable) -> str | None:
    """A column of any name that holds nothing but roles."""
    for column in table.columns:
        words = table.text(column).dropna().unique()
        if 0 < len(words) < 20 and all(fold(word) in ROLE_OF for word in words):
            return column
    return None


def _roles(table: InputTable, spec: SitesSpec) -> pd.Series | None:
    if spec.role is not None and spec.role.lower() in ROLES:
        _doubt_one_role(table, spec.role.lower())
        return None
    if spec.role is not None and fold(spec.role) not in map(fold, table.columns):
        raise InputError(
            f"{table.key}: role = {quoted(spec.role)} is neither a role ({', '.join(ROLES)}) nor a column of "
            f"{table.file}.{did_you_mean(spec.role, [*ROLES, *table.columns])}"
        )
    lookalike = None if spec.role or table.likely("role") else role_column(table)
    column = table.find("role", spec.role, [lookalike] if lookalike else [])
    if column is None:
        table.audit.assume("sites", f"{table.label} has no `role`, so every site in it is a candidate.")
        return None
    text = table.text(column)
    roles = text.map({word: ROLE_OF.get(fold(word)) for word in text.dropna().unique()})
    if (unknown := (roles.isna() & text.notna()).to_numpy()).any():
        words = text[unknown].unique().tolist()
        raise InputError(
            f"{table.which(unknown)}: column {quoted(column)} holds {listed_text(words)}, which is no role."
            f"{did_you_mean(words[0], ROLES)} Write one of {', '.join(ROLES)}, or give each kind its own [[sites]] "
            "with a `filter` and a `role`."
        )
    if (blank := text.isna().to_numpy()).any():
        table.audit.warn("sites", f"{table.which(blank)}: no role, so taken for a candidate.")
    return roles


def _doubt_one_role(table: InputTable, role: str) -> None:
    """Rivals that are taken for own shops would cover the demand for us."""
    for column in table.likely("role")[:1]:
        written = table.text(column).map(fold, na_action="ignore").map(ROLE_OF)
        if (others := (written.notna() & (written != role)).to_numpy()).any():
            table.audit.warn(
                "sites",
                f"{table.which(others)}: column {quoted(column)} gives another role, but role = {quoted(role)} "
                f"holds for every row. To go by the column, write role = {quoted(column)}.",
            )


def by_role(sites: gpd.GeoDataFrame) -> str:
    counts = sites["role"].value_counts()
    parts = ", ".join(f"{counts[role]:,} {role}" for role in ROLES if role in counts)
    return f"{len(sites):,} site{'' if len(sites) == 1 else 's'}" + (f" ({parts})" if parts else "")


def refuse_clashes(sites: gpd.GeoDataFrame) -> None:
    clashing = sites[sites["id"].duplicated(keep=False)]
    if len(clashing):
        groups = clashing["group"].unique().tolist()
        raise InputError(
            f"Site ids must be unique across sources, but {listed_text(clashing['id'].unique().tolist())} "
            f"repeat in the sites of {listed_text(groups)}. Give one [[sites]] a prefix, as in "
            f"id_prefix = {quoted(groups[-1] + '-')}."
        )
