"""The knapsack against enumeration, and the min-cost flow against a linear program."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from optimize.solvers.capacitated.knapsack import Knapsack, pack
from optimize.solvers.capacitated.network import FlowNetwork
from optimize.solvers.capacitated.transport import ship


def network(rng, customers, sites):
    """Whole numbers, so that there are many ties. Some arcs are missing, and some loads are 0."""
    site, customer = np.nonzero(rng.random((sites, customers)) < 0.8)
    load = rng.integers(0, 12, customers) * 1.0
    return FlowNetwork(
        np.searchsorted(site, np.arange(sites + 1)),
        customer.astype(np.uint32),
        rng.integers(0, 30, site.size) * 1.0,
        load,
        rng.integers(10, 200, customers) * 1.0,
        np.floor(load.sum() / sites * rng.uniform(0, 2, sites)),
        np.zeros(sites),
    )


def test_a_knapsack_of_whole_loads_equals_enumeration():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        net = network(rng, 11, 2)
        own = slice(net.starts[0], net.starts[1])
        pays, sack = rng.integers(0, 60, 11) * 1.0, Knapsack.of(11)
        gain, load = pays[net.customer[own]] - net.cost[own], net.load[net.customer[own]]
        choices = np.array(list(itertools.product([0, 1], repeat=gain.size)))
        profit, _, count = pack(net, 0, pays, True, sack)
        assert profit == pytest.approx((choices @ gain)[choices @ load <= net.capacity[0]].max()), seed
        assert sack.share[:count] @ gain[sack.item[:count]] == pytest.approx(profit), seed
        assert sack.share[:count] @ load[sack.item[:count]] <= net.capacity[0], seed


def test_flows_and_their_duals_equal_a_linear_program():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        net = network(rng, customers := int(rng.integers(5, 80)), sites := int(rng.integers(2, 9)))
        opened, site = rng.random(sites) < 0.8, np.repeat(np.arange(sites), np.diff(net.starts))
        of_customer = net.customer == np.arange(customers)[:, None]
        loads = (site == np.arange(sites)[:, None]) * net.load[net.customer]
        expected = (
            net.fallback.sum()
            + linprog(
                net.cost - net.fallback[net.customer],
                np.vstack([of_customer, loads]),
                np.append(np.ones(customers), net.capacity),
                bounds=[(0, float(own)) for own in opened[site]],
            ).fun
        )
        found = ship(net, opened)
        assert found.cost == pytest.approx(expected), seed
        assert found.pays.sum() - found.toll @ net.capacity == pytest.approx(expected), seed
        assert (loads[:, found.arc] @ found.share <= net.capacity + 1e-9).all(), seed
