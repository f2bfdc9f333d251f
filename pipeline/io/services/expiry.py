"""Deleting Google's answers when their time is up."""

from collections.abc import Iterator

from pipeline.io.services import cache
from pipeline.io.services.cache import DAY, BatchName
from pipeline.io.store.folder import Folder
from pipeline.study.study import Study

LONGEST_DAYS = 30.0


def has_expired(study: Study, home: Folder) -> bool:
    """Whether `purge` would delete an answer. What was derived from it must then go too."""
    return next(_expired(study, home), None) is not None


def purge(study: Study, home: Folder) -> int:
    """Delete the expired answers, and give the number of batches deleted."""
    expired = list(_expired(study, home))
    for folder, name in expired:
        folder.remove(name)
    spending = home / "services" / "spending"
    for name in spending.names():
        label = BatchName.of(name)
        if label and cache.now() > label.fetched + LONGEST_DAYS * DAY:
            spending.remove(name)
    return len(expired)


def google_terms(study: Study) -> dict[str, float]:
    """`keep_days` for each subject that the study asks Google about."""
    observed = [("observed", scenario.observed) for scenario in study.scenarios.values()]
    terms: dict[str, float] = {}
    for subject, spec in [("geocode", study.geocode), ("travel", study.travel), *observed]:
        if spec is not None and spec.source == "google":
            terms[subject] = min(terms.get(subject, LONGEST_DAYS), spec.keep_days)
    return terms


def _expired(study: Study, home: Folder) -> Iterator[tuple[Folder, str]]:
    google, terms = home / "services" / "google", google_terms(study)
    for subject in ("geocode", "travel", "observed"):
        for question in (google / subject).names():
            folder = google / subject / question
            for name in folder.names():
                label = BatchName.of(name)
                if label and label.expired(terms.get(subject, LONGEST_DAYS)):
                    yield folder, name
