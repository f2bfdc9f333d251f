"""The study's ground as a plane, and its hazards as the search sees them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from pyproj import Geod, Transformer

from optimize.travel import Flags, Floats
from pipeline.geometry import WGS84, local_crs
from pipeline.inputs.hazards.hazard import INSIDE, OUTSIDE, UNKNOWN, Hazard

# How far a moved site stands from the hazard's rim: well above the error of any projection or file format.
CLEARANCE_M = 1.0
CLEARANCE_SHARE = 1e-7
# Outlines are straight in degrees. In pieces this short they are also straight in metres, to a centimetre.
PIECE_DEGREES = 0.005


class Plane:
    """Abstract x, y, which need no projection."""

    def __init__(self, places: Floats) -> None:
        self.clearance = CLEARANCE_SHARE * (float(np.ptp(places, axis=0).max()) or 1.0)

    def flatten(self, places: Floats) -> Floats:
        return places

    def unflatten(self, xy: Floats) -> Floats:
        return xy

    def flatten_shape(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shape

    def around(self, centre: Floats, places: Floats) -> Floats:
        """The places as seen from `centre`, true in distance and direction."""
        return places - centre

    def step(self, centre: Floats, offset: Floats) -> Floats:
        """The inverse of `around`, for one place."""
        return centre + offset


class Globe(Plane):
    """Longitude and latitude, projected around the study into units of `metres` each."""

    def __init__(self, places: Floats, metres: float) -> None:
        self.metres, self.clearance = metres, CLEARANCE_M / metres
        self._projection = Transformer.from_crs(WGS84, local_crs(places), always_xy=True)
        self._ellipsoid = Geod(ellps="WGS84")

    def flatten(self, places: Floats) -> Floats:
        return np.column_stack(self._projection.transform(*places.T.tolist())) / self.metres

    def unflatten(self, xy: Floats) -> Floats:
        x, y = (xy * self.metres).T.tolist()
        return np.column_stack(self._projection.transform(x, y, direction="INVERSE"))

    def flatten_shape(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shapely.segmentize(shape, PIECE_DEGREES), self.flatten)

    def around(self, centre: Floats, places: Floats) -> Floats:
        start = np.broadcast_to(centre, places.shape)
        bearing, _, metres = map(np.array, self._ellipsoid.inv(*start.T.tolist(), *places.T.tolist()))
        turn = np.radians(bearing)
        return np.column_stack([np.sin(turn), np.cos(turn)]) * (metres / self.metres)[:, None]

    def step(self, centre: Floats, offset: Floats) -> Floats:
        bearing, metres = np.degrees(np.arctan2(*offset)), np.hypot(*offset) * self.metres
        return np.array(self._ellipsoid.fwd(centre[0], centre[1], bearing, metres)[:2])


@dataclass
class BarredGround:
    """All the study's hazards together. `clearance` is how far from them a moved site stands."""

    hazards: Mapping[str, Hazard]
    ground: Plane
    clearance: float

    def barring(self, places: Floats) -> list[list[str]]:
        """For each place on the map, the hazards that keep a new site from it."""
        barred = {name: hazard.bars(hazard.at(places)) for name, hazard in self.hazards.items()}
        return [[name for name in barred if barred[name][row]] for row in range(len(places))]

    def inside(self, xy: Floats) -> Flags:
        """As `barring`, but in the projection."""
        return np.array([bool(names) for names in self.barring(self.ground.unflatten(xy))], dtype=bool)

    @cached_property
    def edges(self) -> Floats:
        """The rim of the safe ground, in the projection. Empty if no ground is safe."""
        barred, known = [], []
        for hazard in self.hazards.values():
            barred.append(self._where(hazard, INSIDE))
            if hazard.avoids_unknown:
                barred.append(self._where(hazard, UNKNOWN))
                known += [self._where(hazard, OUTSIDE)] * (hazard.elsewhere == UNKNOWN)
        shape = shapely.union_all(shapely.buffer(shapely.get_parts(barred), self.clearance, quad_segs=1))
        if known:
            shape = shapely.intersection_all(shapely.buffer(known, -self.clearance, quad_segs=1)) - shape
        corners, ring = shapely.get_coordinates(
            shapely.get_rings(shapely.get_parts(shape)), return_index=True
        )
        return np.hstack([corners[:-1], corners[1:]])[ring[:-1] == ring[1:]]

    def _where(self, hazard: Hazard, state: int) -> shapely.Geometry:
        """The projected outline of the data that has this state."""
        if state != INSIDE and hazard.cells is not None:
            hazard = replace(hazard, cells=(hazard.cells == state).astype(np.int8))
        elif state != INSIDE and hazard.shapes is not None:
            hazard = replace(
                hazard, shapes=hazard.shapes[hazard.shapes["state"] == state].assign(state=INSIDE)
            )
        return self.ground.flatten_shape(hazard.outline())
