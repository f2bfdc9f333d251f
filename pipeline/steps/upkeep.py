"""Deleting stored data that has expired or been superseded."""

import time

from pipeline.io.services.expiry import LONGEST_DAYS, has_expired, purge
from pipeline.steps import what_if_records
from pipeline.steps.runner import Runner


def expire(runner: Runner) -> None:
    """Delete a paid service's answers once they may no longer be kept, and all that was made from them."""
    now = time.time()
    # Derived data goes first: a crash in between must not leave it behind for good.
    runner.store.expire(now if has_expired(runner.study, runner.home) else now - LONGEST_DAYS * 86_400)
    purge(runner.study, runner.home)


def tidy(runner: Runner) -> None:
    """After a run that finished."""
    runner.store.prune(keep_all=("plans/", what_if_records.PREFIX), older_than=runner.started)
