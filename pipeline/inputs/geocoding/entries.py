"""A gazetteer's entries, from the user's layer or from an OpenStreetMap extract."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pipeline.errors import InputError
from pipeline.inputs.geocoding.gazetteer import Gazetteer, GazetteerEntry
from pipeline.inputs.geocoding.hit import Precision
from pipeline.io.context import Context
from pipeline.io.osm.files import osm_format
from pipeline.io.readers.archives import unpacked
from pipeline.io.readers.forms import refuse_keys
from pipeline.io.readers.limits import check_size
from pipeline.io.readers.locate import locate
from pipeline.io.readers.table import InputTable, read_opened
from pipeline.study.geocode import GeocodeSpec
from pipeline.wording import counted

# OpenStreetMap draws one thing many times: a street in pieces, a square with its stops.
SAME_IN_OSM_M = 200.0
SAME_IN_LAYER_M = 10.0
_NAMES = ("name", "alt_name", "official_name", "short_name", "name:en")
_AROUND = ("addr:city", "addr:postcode", "addr:suburb", "addr:district", "addr:state", "postal_code")
# A town that is drawn as a point is taken to name what lies within so many degrees of it.
_TOWN_DEGREES = {"city": 0.12, "town": 0.05, "village": 0.02, "suburb": 0.02}


def read_gazetteer(context: Context, spec: GeocodeSpec) -> Gazetteer:
    source = spec if spec.has_file else context.study.travel.road_origin.file
    assert source is not None
    path = context.file(source)
    label = f"geocode: {path.name}"
    check_size(context, path, "geocode")
    if file_format := osm_format(path):
        refuse_keys(
            spec, ["name", "lon", "lat", "x", "y", "filter", "crs", "layer"], label, "is an OSM extract"
        )
        gazetteer = Gazetteer(_from_extract(path, file_format), spec.ignore, SAME_IN_OSM_M)
    elif not spec.has_file:
        raise InputError(f"{label} is no OSM extract. Give [geocode] the `path` of a layer of named places.")
    else:
        with unpacked(context, path, spec.layer, label) as opened:
            table = read_opened(context, opened, spec, "geocode", path.name)
        gazetteer = Gazetteer(_from_layer(context, table, spec), spec.ignore, SAME_IN_LAYER_M)
    if not len(gazetteer):
        raise InputError(f"{label} holds no names or addresses. Use a file that has them.")
    context.audit.note(
        "geocoding", f"The gazetteer {path.name} has {counted(len(gazetteer), 'distinct name')}."
    )
    return gazetteer


def _from_layer(context: Context, table: InputTable, spec: GeocodeSpec) -> list[GazetteerEntry]:
    by_address = spec.name is None and not table.likely("name")
    column = table.find("address") if by_address else table.find("name", spec.name)
    if column is None:
        raise InputError(
            f'{table.label} has no column of names. Say which it is with name = "..." under [geocode].'
        )
    shapes = locate(context, table, spec)
    if shapes is None or shapes.crs is None:
        raise InputError(
            f"{table.label} is not on the map. Use a layer, or name its `lon` and `lat` columns."
        )
    names = table.text(column)
    texts = [name for name in table.frame if not pd.api.types.is_float_dtype(table.frame[name])]
    around = pd.DataFrame({name: table.text(name) for name in texts}).fillna("").to_numpy(object)
    usable = (names.notna() & shapes.notna() & ~shapes.is_empty).to_numpy()
    if not usable.all():
        context.audit.note("geocoding", f"{table.which(~usable)}: no name or no position, so never a match.")
    point: Precision = "address" if by_address else "place"
    precisions: list[Precision] = [point, "street", "area"]
    valid = shapely.make_valid(shapes.to_numpy(), method="structure", keep_collapsed=True)
    return [
        GazetteerEntry(
            names[row],
            names[row],
            precisions[shapely.get_dimensions(valid[row])],
            valid[row],
            " ".join(around[row]),
        )
        for row in np.flatnonzero(usable)
    ]


def _from_extract(path: Path, file_format: str) -> list[GazetteerEntry]:
    import osmium

    from pipeline.io.osm.opening import osm_file

    wanted = osmium.filter.KeyFilter("name", "addr:housenumber")
    factory = osmium.geom.WKBFactory()
    entries: list[GazetteerEntry] = []
    districts: list[tuple[str, shapely.Geometry]] = []
    try:
        with osm_file(path, file_format) as file:
            for thing in osmium.FileProcessor(file).with_areas(wanted).with_filter(wanted):
                shape = _shape(thing, factory)
                if shape is None:
                    continue
                tags = dict(thing.tags)
                entries += _entries(tags, shape)
                if "name" in tags and shape.area and ("place" in tags or "boundary" in tags):
                    districts.append((tags["name"], shape))
                elif "name" in tags and tags.get("place") in _TOWN_DEGREES:
                    districts.append((tags["name"], shape.buffer(_TOWN_DEGREES[tags["place"]])))
    except RuntimeError as error:
        raise InputError(
            f"geocode: {path.name} is damaged or cut short ({error}). Download it again."
        ) from None
    return _with_districts(entries, districts)


def _shape(thing: Any, factory: Any) -> shapely.Geometry | None:
    """None for what a clipped extract holds only in part, and for closed ways, which come again as areas."""
    import osmium

    with suppress(RuntimeError, osmium.InvalidLocationError):
        if thing.is_node():
            return shapely.Point(thing.lon, thing.lat)
        if thing.is_area():
            return shapely.make_valid(shapely.from_wkb(factory.create_multipolygon(thing)))
        if thing.is_way() and "highway" in thing.tags:
            return shapely.from_wkb(factory.create_linestring(thing))
    return None


def _entries(tags: dict[str, str], shape: shapely.Geometry) -> list[GazetteerEntry]:
    street = tags.get("addr:street") or tags.get("addr:place")
    numbers = tags.get("addr:housenumber", "").replace(",", ";").split(";") if street else []
    addresses = [f"{street} {number.strip()}" for number in numbers if number.strip()]
    around = " ".join(tags[key] for key in _AROUND if key in tags)
    entries = [GazetteerEntry(address, address, "address", shape, around) for address in addresses]
    kind: Precision = "area" if "place" in tags or "boundary" in tags else "place"
    if "highway" in tags and shape.geom_type == "LineString":
        kind = "street"
    for name in dict.fromkeys(tags[key] for key in _NAMES if key in tags):
        label = ", ".join([name, *addresses[:1]])
        entries.append(GazetteerEntry(name, label, kind, shape, " ".join([*addresses, around])))
    return entries


def _with_districts(
    entries: list[GazetteerEntry], districts: list[tuple[str, shapely.Geometry]]
) -> list[GazetteerEntry]:
    """Few things carry their town's name, so it is read off the map."""
    if not entries or not districts:
        return entries
    names, outlines = zip(*districts, strict=True)
    spots = shapely.point_on_surface([entry.shape for entry in entries])
    inside: dict[int, list[str]] = {}
    for district, entry in shapely.STRtree(spots).query(outlines, "intersects").T.tolist():
        inside.setdefault(entry, []).append(names[district])
    return [replace(e, around=" ".join([e.around, *inside.get(n, [])])) for n, e in enumerate(entries)]
