"""The solvers that a plan can name in `solver` and `solvers`."""

from optimize.solvers import auto, exact
from optimize.solvers.search import de, ga, greedy_reduction, pso, tabu
from optimize.solvers.solver import Solver

SOLVERS: dict[str, Solver] = {
    module.SOLVER.name: module.SOLVER for module in (auto, de, exact, ga, greedy_reduction, pso, tabu)
}
