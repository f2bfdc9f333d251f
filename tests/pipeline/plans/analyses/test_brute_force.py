"""The answers against trying everything, on seeded cases that mix each model's options."""

from itertools import permutations

import numpy as np
import pytest

from optimize.errors import InputError
from optimize.models import models
from tests.optimize.models.brute_force import Search
from tests.optimize.models.random_cases import draw
from tests.pipeline.plans.analyses.asking import ask

CHOOSING = sorted(name for name, model in models().items() if not model.anywhere and name != "evaluate")
CASES_PER_MODEL = 6


def close(value):
    return None if value is None else pytest.approx(float(value), rel=2e-6, abs=1e-9)


class Checked:
    """A solved case, and the brute force over it."""

    def __init__(self, drawn, entry):
        self.drawn, self.entry, self.answers = drawn, entry, entry["analyses"]
        self.sign = 1 if models()[drawn.model].maximize else -1
        self.column = {site: column for column, site in enumerate(drawn.problem.site_ids)}
        self.open = self.columns(entry["open"])
        self.search = self.searching()
        self.new = self.open - set(self.search.existing)

    def columns(self, ids):
        return frozenset(self.column[site] for site in ids)

    def searching(self, model=None, problem=None, **changes):
        keys = {key: value for key, value in (self.drawn.keys | changes).items() if value is not None}
        return Search(problem or self.drawn.problem, model or self.drawn.model, keys, 0.0)

    def plans(self, search):
        """Every allowed plan with its objective, best first."""
        values = {frozenset(sites): search.value(sites) for sites in search.site_sets()}
        sign = 1 if models()[search.model].maximize else -1
        allowed = [(sites, value) for sites, value in values.items() if value is not None]
        return dict(sorted(allowed, key=lambda plan: -sign * plan[1]))


@pytest.fixture(scope="module", params=CHOOSING)
def cases(request):
    found = []
    for seed in range(200):
        drawn = draw(request.param, seed, extreme=False)
        try:
            (entry,) = ask(drawn.problem, drawn.model, analyses={"draws": 0}, **drawn.keys)
        except InputError:
            continue
        if entry["objective"] is not None and Checked(drawn, entry).new:
            found.append(Checked(drawn, entry))
        if len(found) == CASES_PER_MODEL:
            return found
    pytest.fail("Too few of the drawn cases open a site.")


def test_substitutes_are_the_best_single_swaps(cases):
    for case in cases:
        plans, answer = case.plans(case.search), case.answers["substitutes"]
        assert answer["status"] == "exact"
        rows = {case.column[row["site"]]: row for row in answer["sites"]}
        assert set(rows) == case.open
        for site in case.new:
            rest = case.open - {site}
            swaps = {other: plans.get(rest | {other}) for other in set(case.search.new) - case.open}
            best = sorted((value for value in swaps.values() if value is not None), reverse=case.sign > 0)
            found = rows[site]["substitutes"]
            assert [other["objective"] for other in found] == [close(value) for value in best[:3]]
            for other in found:
                assert other["objective"] == close(swaps[case.column[other["site"]]])
                assert other["loss"] == pytest.approx(
                    case.sign * (case.entry["objective"] - other["objective"]), abs=1e-6
                )


def test_a_contribution_is_the_plan_without_that_site(cases):
    for case in cases:
        free = case.searching(add=None, min_open=None, max_close=None, may_close=True)
        for row in case.answers["substitutes"]["sites"]:
            rest = sorted(case.open - {case.column[row["site"]]})
            assert row["without"]["objective"] == close(free.value(rest))


def test_no_order_of_opening_beats_the_sequence(cases):
    for case in cases:
        answer = case.answers["order"]
        if case.drawn.model in ("p_dispersion", "max_dispersion", "max_sites"):
            assert answer["status"] == "no_meaning"
            continue
        loose = {"min_open": None, "max_open": None} if case.drawn.model == "set_cover" else {}
        free = case.searching(answer["measure"], **{"add": None, "min_open": None} | loose)
        sign, start = 1 if models()[answer["measure"]].maximize else -1, case.open - case.new

        def stages(order, free=free, start=start):
            return [free.value(sorted(start | set(order[:count]))) for count in range(1, len(order) + 1)]

        def burden(values, sign=sign):
            return values.count(None), -sign * float(sum(value for value in values if value is not None))

        order = [case.column[stage["site"]] for stage in answer["stages"]]
        assert sorted(order) == sorted(case.new)
        assert [stage["objective"] for stage in answer["stages"]] == [close(v) for v in stages(order)]
        least = min(burden(stages(other)) for other in permutations(order))
        assert burden(stages(order)) == pytest.approx(least, rel=2e-6, abs=1e-9)
        for stage in answer["stages"]:
            best = case.plans(case.searching(answer["measure"], add=stage["add"], **loose))
            assert stage["best"] == close(next(iter(best.values()), None))


def test_each_size_has_its_best_plan(cases):
    for case in cases:
        answer = case.answers["how_many"]
        if case.drawn.model == "max_sites":
            assert answer["status"] == "no_meaning"
            continue
        loose = {"min_open": None, "max_open": None} if case.drawn.model == "set_cover" else {}
        for row in (row for row in answer["sizes"] if row["add"]):
            best = case.plans(case.searching(answer["measure"], add=row["add"], **loose))
            assert row["objective"] == close(next(iter(best.values()), None))


def test_the_first_alternative_is_the_best_plan_that_lacks_a_site(cases):
    for case in cases:
        plans, found = case.plans(case.search), case.answers["alternatives"]["plans"]
        others = [value for sites, value in plans.items() if not case.new <= sites]
        assert [plan["objective"] for plan in found[:1]] == [close(value) for value in others[:1]]
        assert len({tuple(plan["open"]) for plan in found}) == len(found)
        for plan in found:
            assert plan["objective"] == close(plans[case.columns(plan["open"])])
        apart = [value for sites, value in plans.items() if not case.new & sites]
        assert not apart or close(apart[0]) in [plan["objective"] for plan in found]


def test_the_price_of_the_hazard_is_against_the_best_plan_anywhere(cases):
    for case in cases:
        answer, problem = case.answers["hazard"], case.drawn.problem
        anywhere = case.searching(problem=problem.replace(safe=True))
        if anywhere.new == case.search.new:
            assert answer["status"] == "no_meaning"
        elif answer["status"] == "skipped":
            pairs = zip(anywhere.views, case.search.views, strict=True)
            assert any(not np.array_equal(one.needy, other.needy) for one, other in pairs)
        else:
            best = next(iter(case.plans(anywhere).values()))
            assert answer["unrestricted"]["objective"] == close(best)
            assert answer["price"] == pytest.approx(case.sign * (best - case.entry["objective"]), abs=1e-6)
