"""The `[[plants]]` of a study."""

import geopandas as gpd
import numpy as np

from pipeline.errors import InputError
from pipeline.geometry import coordinates, has_coordinates
from pipeline.inputs.hazards.hazard import INSIDE, Hazard
from pipeline.inputs.sites.given import read_given_sites
from pipeline.io.context import Context
from pipeline.wording import listed_text


def with_hazards(context: Context, hazards: dict[str, Hazard], plants: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The plants as they were read, with `safe` and `in_<hazard>`."""
    plants = plants.assign(safe=True)
    for name, hazard in hazards.items():
        if hazard.by_id or not has_coordinates(plants):
            states = np.array([hazard.by_id.get(plant, hazard.elsewhere) for plant in plants["id"]], np.int8)
        else:
            states = hazard.at(coordinates(plants))
        plants[f"in_{name}"], plants["safe"] = states == INSIDE, plants["safe"] & ~hazard.bars(states)
    if (barred := ~plants["safe"] & (plants["role"] == "candidate")).any():
        context.audit.note(
            "hazard", f"Plants {listed_text(plants['id'][barred].tolist())} cannot open in a hazard."
        )
    return plants


def read_plants(context: Context) -> gpd.GeoDataFrame:
    plants = read_given_sites(context, section="plants")
    if (rivals := plants["role"] == "competitor").any():
        raise InputError(
            f"Plants {listed_text(plants['id'][rivals].tolist())} have the `role` competitor, but only your own "
            "plants supply your sites. Leave them out with `filter`."
        )
    return plants
