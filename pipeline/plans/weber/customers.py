"""The demand around free sites, measured on the map itself and not in a projection."""

from dataclasses import dataclass

import numpy as np

from optimize.case import Deadline
from optimize.models.weber.search import FINE, single_site_bound
from optimize.models.weber.weiszfeld import weber_point
from optimize.travel import Floats, Indices
from pipeline.distance import distances, in_space
from pipeline.plans.weber.ground import BarredGround, Globe, Plane

REFINEMENTS = 8
# While all demand is this near a site, distance on the globe is convex between them, as the bound needs.
CONVEX_M = 4_000_000.0


@dataclass(frozen=True)
class MapCustomers:
    """The demand and the existing sites, in the study's own coordinates."""

    ground: Plane
    demand: Floats
    weight: Floats
    existing: Floats

    def nearest(self, points: Floats) -> tuple[Indices, Floats]:
        """Each demand's nearest site, counting the existing ones first, and its distance."""
        from scipy.spatial import KDTree

        sites, plane = np.vstack([self.existing, points]), not isinstance(self.ground, Globe)
        _, site = KDTree(in_space(sites, plane)).query(in_space(self.demand, plane))
        length = distances(self.demand, sites, np.arange(len(site)), site, plane)
        return site, length / self.ground.metres if isinstance(self.ground, Globe) else length

    def refined(
        self, points: Floats, deadline: Deadline, hazards: BarredGround | None = None
    ) -> tuple[Floats, Floats]:
        """The points, and where each would rather be. The two differ where a hazard is in the way."""
        for _ in range(REFINEMENTS):
            owner, wanted = self.nearest(points)[0] - len(self.existing), points.copy()
            for site, point in enumerate(points):
                own = np.flatnonzero((owner == site) & (self.weight > 0))
                if own.size:
                    xy = self.ground.around(point, self.demand[own])
                    offset = np.array(weber_point(xy, self.weight[own], 0.0, 0.0, *FINE))
                    met = own[(xy == offset).all(axis=1)]
                    wanted[site] = self.demand[met[0]] if met.size else self.ground.step(point, offset)
            barred = [bool(names) for names in hazards.barring(wanted)] if hazards else False
            before, points = points, np.where(np.reshape(barred, (-1, 1)), points, wanted)
            if np.allclose(before, points, rtol=1e-13, atol=1e-12) or deadline.passed:
                break
        return points, wanted

    def bound(self, point: Floats, objective: float) -> float | None:
        """For one site with none beside it, at or near its free optimum."""
        xy = self.ground.around(point, self.demand)
        away = np.hypot(*xy.T)
        if isinstance(self.ground, Globe) and away.max() * self.ground.metres > CONVEX_M:
            return None
        # As a share, since the two ways to measure a geodesic differ in their last digits.
        return objective * min(1.0, single_site_bound(xy, self.weight, np.zeros(2)) / (self.weight @ away))
