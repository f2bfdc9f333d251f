"""From a run's outputs to what the history keeps of them."""

from dataclasses import replace

from pipeline.geometry import coordinates
from pipeline.io.store.digest import digest
from pipeline.io.store.release import release_version
from pipeline.outputs.history.runs import KeptPlan, KeptRun, KeptSite
from pipeline.outputs.naming import drawn_groups
from pipeline.outputs.outputs import Outputs
from pipeline.outputs.words import Words, entries_of

SECTIONS = {"demand", "sites", "plants", "hazards", "geocode", "osm", "travel", "scenarios", "surfaces"}


def record_of(outputs: Outputs, state: str, rows: str, may_keep_spots: bool) -> KeptRun:
    """The history is kept for good, so without `may_keep_spots` it holds no coordinates of given sites."""
    study, sites = outputs.study, outputs.sites
    written = study.model_dump(include=SECTIONS, exclude_unset=True)
    parts = {f"[{key}]": digest(part) for key, part in written.items()}
    parts |= {
        f"[plans.{name}]": digest(spec.model_dump(exclude_unset=True)) for name, spec in study.plans.items()
    }
    # Two URLs that differ only in their query are shown alike.
    files: dict[str, list[str | None]] = {}
    for credit in outputs.credits:
        files.setdefault(credit.origin, []).append(credit.version or credit.sha256 or credit.date)
    return KeptRun(
        state=state,
        code=release_version(),
        parts=parts,
        files=files,
        inputs=outputs.results.inputs,
        plans=[_plan(words, may_keep_spots) for words in entries_of(outputs)],
        draws={
            group: digest(coordinates(sites[sites["group"] == group]).round(7).tobytes())
            for group in sorted(drawn_groups(study))
        },
        rows=rows,
        travel=study.travel.source,
        corrections=len(study.travel.corrections),
    )


def _plan(words: Words, may_keep_spots: bool) -> KeptPlan:
    entry, sites, study = words.entry, words.names.sites, words.names.outputs.study
    own = entry.layers["points"].set_index("id").geometry if "points" in entry.layers else {}

    def kept(site: str) -> KeptSite:
        group, spot = sites["group"].get(site), own.get(site, sites.geometry.get(site))
        placed = study.travel.needs_coordinates and (may_keep_spots or group in drawn_groups(study))
        return KeptSite(
            site, words.site(site), group, [spot.x, spot.y] if placed and spot is not None else None
        )

    return replace(
        KeptPlan.of(entry, words.labels), opens=[*map(kept, words.new)], closes=[*map(kept, entry.closed)]
    )
