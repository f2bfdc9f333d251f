"""Deleting a service's answers when their time is up."""

from collections.abc import Iterator

from pipeline.io.services import cache
from pipeline.io.services.cache import DAY, BatchName
from pipeline.io.store.folder import Folder
from pipeline.study.study import StudySpec

LONGEST_DAYS = 30.0


def has_expired(study: StudySpec, home: Folder) -> bool:
    """Whether `purge` would delete an answer. What was derived from it must then go too."""
    return next(_expired(study, home), None) is not None


def purge(study: StudySpec, home: Folder) -> int:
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


def _expired(study: StudySpec, home: Folder) -> Iterator[tuple[Folder, str]]:
    # Every service is looked at, since the study may have stopped using one whose answers are still there.
    services, terms = home / "services", study.terms
    for service in set(services.names()) - {"spending"}:
        for subject in (services / service).names():
            keep_days = terms[subject].keep_days if subject in terms else LONGEST_DAYS
            for question in (services / service / subject).names():
                folder = services / service / subject / question
                for name in folder.names():
                    label = BatchName.of(name)
                    if label and label.expired(keep_days):
                        yield folder, name
