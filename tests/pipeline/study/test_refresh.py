from datetime import UTC, datetime
from itertools import islice, product

import pytest
from cronsim import CronSim
from dagster._utils.schedules import cron_string_iterator, is_valid_cron_string
from pydantic import ValidationError

from pipeline.study.refresh import RefreshSpec

START = datetime(2024, 1, 1, 0, 0, 30, tzinfo=UTC)
DAYS = ["*", "1", "L", "LW", "15W", "31", "1,L", "*/2", "?"]
WEEKDAYS = [
    "*",
    "7",
    "5L",
    "L5",
    "7l",
    "5L,1L",
    "1,5L",
    "5#2",
    "5#5",
    "1#1,5",
    "1#1,5L",
    "SAT-SUN",
    "mon-fri",
]


def test_dagster_can_run_every_schedule_that_is_accepted():
    accepted = 0
    for day, month, weekday in product(DAYS, ["*", "2"], WEEKDAYS):
        try:
            spec = RefreshSpec(cron=f"0 6 {day} {month} {weekday}")
        except ValidationError:
            continue
        accepted += 1
        assert is_valid_cron_string(spec.dagster_cron), spec.cron
        assert next(cron_string_iterator(START.timestamp(), spec.dagster_cron, "UTC")) > START
        assert spec.longest_wait().days >= 1
    assert accepted > 40


@pytest.mark.parametrize("cron", ["0 6 * * 5L", "0 6 * * 7L,1l", "5-5 6-6/2 * * 1-1", "0 1-12 11-21 * *"])
def test_dagster_runs_it_at_the_times_that_cron_would(cron):
    theirs = cron_string_iterator(START.timestamp(), RefreshSpec(cron=cron).dagster_cron, "UTC")
    assert list(islice(theirs, 20)) == list(islice(CronSim(cron, START), 20))
