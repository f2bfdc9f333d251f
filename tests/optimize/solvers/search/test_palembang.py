"""Octarina, Puspita and Supadi: six villages and six waste sites in Kertapati. Columns count from 1."""

import numpy as np
import pytest

from optimize.models import models
from optimize.prepare import prepare
from optimize.problem import Problem
from optimize.settings import Settings
from optimize.solve import solve
from optimize.solvers.search.greedy_reduction import additions
from optimize.solvers.search.objectives import LOSS
from optimize.solvers.search.pso import flipped, priorities
from optimize.solvers.search.rules import rules_of
from optimize.solvers.search.run import Run
from optimize.stopping import StopRule

TABLE_VII = Problem(
    [
        [1800, 1400, 2150, 2400, 3400, 4600],
        [400, 650, 1550, 1800, 2300, 3500],
        [2600, 2200, 2950, 1100, 1700, 2900],
        [1500, 900, 450, 1000, 1900, 3100],
        [3000, 2250, 1550, 2800, 3100, 1900],
        [8600, 8150, 8250, 6800, 5900, 5500],
    ],
    site_ids=list("123456"),
)


@pytest.mark.parametrize(
    ("chosen", "printed"),
    [
        pytest.param([2], {1: 15300, 3: 14400, 4: 13100, 5: 12800, 6: 12550}, id="VIII"),
        pytest.param([3], {1: 15050, 2: 14400, 4: 13600, 5: 13300, 6: 14100}, id="IX"),
        pytest.param([2, 6], {1: 12300, 3: 11750, 4: 11450, 5: 12050}, id="X"),
        pytest.param([3, 5], {1: 11800, 2: 11650, 4: 12700, 6: 12900}, id="XI"),
    ],
)
def test_greedy_reduction_gives_the_tables(chosen, printed):
    case = prepare(TABLE_VII, models()["p_median"], Settings(add=3))
    _, sites, scores = additions(Run(case, rules_of(case), StopRule()), np.isin(np.arange(1, 7), chosen))
    assert dict(zip(sites + 1, scores[:, LOSS], strict=True)) == printed


def test_greedy_reduction_follows_both_of_the_papers_chains_and_keeps_the_better():
    plan = solve(TABLE_VII, "p_median", add=3, solver="greedy_reduction")
    assert plan.details["search"]["starts"] == [["2", "6", "4"], ["3", "5", "2"]]
    assert (plan.objective, plan.open, plan.status) == (11450, [1, 3, 5], "feasible")


@pytest.mark.parametrize("solver", ["de", "ga", "pso"])
def test_the_other_searches_reach_every_optimum(solver):
    def found(model):
        return [
            solve(TABLE_VII, model, add=p, solver=solver, search={"stall": 20}).objective for p in range(1, 7)
        ]

    assert found("p_median") == [15550, 12550, 11450, 10650, 10400, 10400]
    assert found("p_center") == [5500] * 6


@pytest.mark.parametrize("solver", ["de", "ga", "pso", "greedy_reduction"])
def test_the_set_cover_needs_six_sites(solver):
    travel = np.full((8, 10), np.inf)
    for row, columns in enumerate([[0, 1, 2], [0, 1, 2, 3, 4], [1, 2, 3, 4], [5], [6], [7], [8], [9]]):
        travel[row, columns] = 500
    plan = solve(Problem(travel), "set_cover", within=500, solver=solver)
    assert plan.open in ([1, 5, 6, 7, 8, 9], [2, 5, 6, 7, 8, 9])


def test_a_particle_opens_and_flips_sites_by_equations_33_and_36():
    position = np.random.default_rng(0).uniform(-6, 6, 500)
    is_open = np.floor(np.abs(np.fmod(position, 2))) == 1
    assert ((priorities(position) > 0.5) == is_open).all()
    assert ((priorities(flipped(position)) > 0.5) != is_open).all()
