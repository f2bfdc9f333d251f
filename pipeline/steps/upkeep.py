"""Deleting stored data that has expired or been superseded."""

import time

from pipeline.io.services.expiry import LONGEST_DAYS, has_expired, purge
from pipeline.steps.runner import Work


def expire(work: Work) -> None:
    """Delete a paid service's answers once they may no longer be kept, and all that was made from them."""
    now = time.time()
    # Derived data goes first: a crash in between must not leave it behind for good.
    work.store.expire(now if has_expired(work.study) else now - LONGEST_DAYS * 86_400)
    purge(work.study)


def tidy(work: Work) -> None:
    """After a run that finished."""
    work.store.prune(keep_all="plans/", older_than=work.started)
