"""`lokasi init`: a short commented study for the user's files."""

import math
import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from pipeline.errors import InputError
from pipeline.inputs.demand.read import Demand, read_demand
from pipeline.inputs.geocoding.run import geocode
from pipeline.inputs.hazards.read import read_hazards
from pipeline.inputs.sites.combine import combine_sites
from pipeline.inputs.sites.given import read_given_sites
from pipeline.io.context import Context
from pipeline.load import study_from
from pipeline.starter.looks import expanded, look_at
from pipeline.starter.parts import give_parts
from pipeline.starter.sections import DraftSection, sections_of
from pipeline.starter.sources import suggested_source
from pipeline.study.load import parse_toml
from pipeline.travel.catalog import travel_sources
from pipeline.travel.roads.network import MOST_ACCESS_M, build_network
from pipeline.travel.roads.read import read_roads
from pipeline.travel.roads.router import RoadRouter
from pipeline.wording import as_typed, counted, toml_text

_OPENING = "# A first study, guessed from the files. Look at each line marked CHECK, then use `lokasi run`.\n"
_COMMENT_COLUMN = 32
_ANY_DISTANCE_M = 1e9


def write_first_study(files: list[Path], target: Path) -> list[str]:
    """Writes `target`, which must not exist, and gives the lines to print."""
    target = (target / "study.toml" if target.is_dir() else target).absolute()
    taken = InputError(f"{target} exists already, and is left as it is. Choose another name with --out.")
    if target.exists() or target.is_symlink():
        raise taken
    context = Context(study_from({"name": "init", "demand": {"path": "."}}, target))
    left_out: list[str] = []
    folder, source = target.resolve().parent, suggested_source(context, files)
    rest = [file for file in expanded(files) if source is None or file not in source.suggestion.files]
    roles = give_parts([look for file in rest for look in look_at(context, file, folder, left_out)], left_out)
    sections = sections_of(roles)
    if source and (why_not := source.obstacle(roles)):
        left_out.append(why_not)
    elif source:
        source.apply(sections, roles, folder)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        obstacle = _try_out(sections, target.resolve())
        with target.open("x", encoding="utf-8") as file:
            file.write(_as_study(sections, left_out))
    except FileExistsError:
        raise taken from None
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Choose another place with --out."
        ) from None

    lines = [f"{section.heading} {_one_line(section.about)}" for section in sections]
    lines += [f"Left out: {why}" for why in left_out]
    advice = (
        f"It needs one change before it runs: {obstacle}" if obstacle else "Look at the lines marked CHECK."
    )
    return [*lines, f"Wrote {target}. {advice}", f'Then: lokasi run "{target}"']


def _try_out(sections: list[DraftSection], target: Path) -> str | None:
    """Reads the inputs as guessed, and gives what stops that."""
    travel = next(section for section in sections if section.heading == "[travel]")
    try:
        raw = parse_toml(_as_study(sections, []), str(target))
        if on_roads := travel_sources()[str(travel.values["source"])].keys.knows_roads:
            raw["travel"]["max_access_m"] = _ANY_DISTANCE_M
        context = Context(study_from(raw, target))
        geocodes = geocode(context) if context.study.geocode else None
        demand = read_demand(context, geocodes)
        bounds = tuple(demand.table.total_bounds) if demand.area is not None else None
        sites = combine_sites(
            context, [read_given_sites(context, geocodes)], read_hazards(context, demand, bounds), demand
        )
        if on_roads:
            _allow_outliers(context, travel, demand, sites)
    except InputError as error:
        return str(error)
    return None


def _allow_outliers(context: Context, travel: DraftSection, demand: Demand, sites: gpd.GeoDataFrame) -> None:
    """A few islands off the roads should not stop a first study, but roads of another town should."""
    scenario = context.study.scenarios["base"]
    network = build_network(context, read_roads(context, tuple(demand.table.total_bounds)), scenario, {})
    survey = RoadRouter(context, scenario, network).survey(
        demand.table, sites if len(sites) else demand.table[:1]
    )
    metres = np.concatenate(
        [found for found in (survey.demand_access_m, survey.site_access_m) if found is not None]
    )
    far = metres > MOST_ACCESS_M
    if metres.min() > MOST_ACCESS_M:
        raise InputError(
            f"the nearest place is {metres.min() / 1000:,.0f} km from the roads. Check the files, their `crs`, and "
            "that longitude and latitude are not swapped."
        )
    if far.any():
        comment = f"CHECK: {counted(int(far.sum()), 'place')} far from any road; see `filter` and `boundary`"
        # Generated sites may lie a little farther out than the demand.
        travel.set("max_access_m", math.ceil(1.2 * metres.max() / 1000) * 1000, comment)


def _as_study(sections: list[DraftSection], left_out: list[str]) -> str:
    return "\n".join(
        [_OPENING, *map(_as_toml, sections), *(f"# Left out: {_one_line(why)}\n" for why in left_out)]
    )


def _one_line(text: str) -> str:
    """A file's name may hold a line break, which would end a comment."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _as_toml(section: DraftSection) -> str:
    lines = [f"# {_one_line(section.about)}", section.heading]
    for key, value in section.values.items():
        line, comment = f"{key} = {_value(value)}", section.comments.get(key)
        lines.append(f"{line:<{_COMMENT_COLUMN}}  # {_one_line(comment)}" if comment else line)
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{k if re.fullmatch('[A-Za-z0-9_-]+', k) else toml_text(k)} = {_value(v)}"
            for k, v in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return toml_text(value) if isinstance(value, str) else as_typed(value)
