import time

import pytest

from lokasi import heartbeat
from lokasi.console import Bars
from pipeline.errors import InputError
from pipeline.load import load_study
from pipeline.steps.graph import steps_of
from pipeline.study.travel import ScenarioSpec

START = (
    '[demand]\npath = "d.csv"\n[[sites]]\ngenerate = "demand"\n[travel]\nunit = "minutes"\nspeed_kmh = 30\n'
)


def scenarios(count):
    return "".join(
        f"[scenarios.s{n}]\nprobability = {1 / count}\nmultiplier = {n + 1}\n" for n in range(count)
    )


def plans(count):
    return "".join(f'[plans.p{n}]\nmodel = "p_median"\nadd = 1\n' for n in range(count))


def sweep(count):
    return f'[plans.p]\nmodel = "p_median"\nadd = {list(range(1, count + 1))}\n'


@pytest.mark.parametrize("section", [scenarios, plans, sweep])
def test_past_a_limit_the_study_is_refused_until_that_is_raised(write_study, section):
    key = section.__name__
    load_study(write_study(START + section(1000)))
    with pytest.raises(InputError, match=rf"1,001.*`{key}` under \[limits\]"):
        load_study(write_study(START + section(1001)))
    load_study(write_study(f"{START}{section(1001)}[limits]\n{key} = 1001"))


def test_listing_the_steps_looks_at_each_scenario_only_a_few_times(write_study, monkeypatch):
    study, looks, routing = (
        load_study(write_study(START + scenarios(100) + plans(3))),
        [],
        ScenarioSpec.routing,
    )
    monkeypatch.setattr(ScenarioSpec, "routing", lambda spec: looks.append(spec) or routing(spec))
    assert len(steps_of(study)) > 100 and len(looks) <= 300


def test_a_log_hears_of_a_long_step(monkeypatch, capfd):
    monkeypatch.setattr(heartbeat, "QUIET_SECONDS", 0.01)
    printed, deadline = "", time.monotonic() + 60
    with Bars() as bars:
        bars.started("plans/sweep")
        bars.advanced("plans/sweep", 125, 500)
        while "plans/sweep: 25%" not in (printed := printed + capfd.readouterr().out):
            assert time.monotonic() < deadline
