"""How a plan's sites differ from those of an earlier run. Sites are compared by where they are."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from pipeline.geometry import coordinates
from pipeline.outputs.history.runs import KeptPlan, KeptSite
from pipeline.wording import listed_names

# Coordinates that differ by less are one spot: about 10 cm in degrees.
SAME_SPOT = 1e-6


@dataclass(frozen=True)
class Moves:
    """Of the earlier plan's new sites, those still among today's sites are in `found` by today's id, and the
    others in `gone`. `built` names those that are existing sites by now, and `closed` today's ids of its closings.

    `phrases` complete "The plan ...", and are empty where it decides the same.
    """

    found: list[str]
    gone: list[KeptSite]
    built: list[str]
    closed: list[str]
    phrases: list[str]


class TodaysSites:
    """`drawn` holds the groups whose ids stand for other spots after each draw."""

    def __init__(self, sites: gpd.GeoDataFrame, drawn: set[str]) -> None:
        own = sites[sites["role"] != "competitor"]
        self._sites, self._xy, self._drawn = own.set_index("id", drop=False), coordinates(own), drawn

    def lacks_spots(self, old: KeptPlan) -> bool:
        """Whether the plan opened generated sites, and its run did not record where they stood."""
        groups = self._sites["group"]
        unplaced = (site.id for site in self._opens(old) if site.xy is None)
        return any(groups.get(site, site.rpartition("-")[0]) in self._drawn for site in unplaced)

    def moves(self, old: KeptPlan, new: KeptPlan) -> Moves:
        earlier, now = [(site, self._find(site)) for site in self._opens(old)], self._opens(new)
        found = [key for _, key in earlier if key is not None and not self._exists(key)]
        built = [_label(site) for site, key in earlier if key is not None and self._exists(key)]
        closes = [KeptSite(site, site) for site in old.closed] if old.closes is None else old.closes
        closed = [key for key in map(self._find, closes) if key is not None and self._exists(key)]
        dropped = [
            _label(site, moved=key is None and site.id in self._sites.index)
            for site, key in earlier
            if key is None or (key in found and key not in new.open)
        ]
        changes = {
            "now opens": [_label(site) for site in now if site.id not in found],
            "drops": dropped,
            "now closes": [self._label(site) for site in new.closed if site not in closed],
            "now keeps": [self._label(site) for site in closed if site not in new.closed],
        }
        phrases = [f"{verb} {listed_names(names)}" for verb, names in changes.items() if names]
        return Moves(found, [site for site, key in earlier if key is None], built, closed, phrases)

    def _opens(self, plan: KeptPlan) -> list[KeptSite]:
        if plan.opens is not None:
            return plan.opens
        named = zip(plan.open, plan.open_names, strict=True)
        return [KeptSite(site, name) for site, name in named if not self._exists(site)]

    def _exists(self, key: str) -> bool:
        return bool(self._sites["role"].get(key) == "existing")

    def _label(self, key: str) -> str:
        return _label(KeptSite(key, self._sites["name"].get(key, key)))

    def _find(self, site: KeptSite) -> str | None:
        """Today's id of the site. Of several at its spot, that of the same name, else id, else group."""
        if site.xy is None:
            return site.id if site.id in self._sites.index else None
        there = self._sites[(np.abs(self._xy - site.xy) <= SAME_SPOT).all(axis=1)]
        likeness = [
            (name == site.name != site.id, key == site.id, group == site.group, key)
            for key, name, group in zip(there["id"], there["name"], there["group"], strict=True)
        ]
        return max(likeness)[-1] if likeness else None


def _label(site: KeptSite, moved: bool = False) -> str:
    """`moved` says that the id stands for another spot today."""
    name = site.name.removesuffix(f" ({site.id})")
    if name == site.id:
        return f"{name} at its former spot" if moved else name
    return f"{name} ({'then ' * moved}{site.id})"
