import numpy as np
import pytest

from optimize.solvers.capacitated.network import FlowNetwork
from optimize.solvers.capacitated.transport import ship


def test_a_crumb_of_flow_on_the_way_does_not_pace_the_rest():
    """Rounding can make the way through the tiny second site look shorter than the direct one to the third."""
    capacity, customer = np.array([1.0, 1e-4, 100.0]), np.zeros(3, np.uint32)
    for cost in np.sort(np.random.default_rng(0).random((100, 3))):
        net = FlowNetwork(
            np.arange(4), customer, cost, np.array([7.0]), np.array([9.0]), capacity, np.zeros(3)
        )
        found = ship(net, np.ones(3, np.bool_))
        assert found.cost == pytest.approx(cost @ [1, 1e-4, 6 - 1e-4] / 7)
        assert found.work < 200_000
