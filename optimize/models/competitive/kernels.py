"""The loops over a market's pairs. See `market.Market` for the arrays.

A customer whose open sites pull V in all spends the share g(V) = V ÷ (1 + V) with them. Pulls span
hundreds of orders of magnitude, so no total is ever found by subtracting a large pull from a sum.
"""

from optimize.compiling import compiled
from optimize.solvers.lagrangian.jit import kernel
from optimize.travel import Flags, Floats, Indices


@compiled(error_model="numpy", inline="always")
def _add_gains(
    first: int, last: int, site: Indices, pull: Floats, spend: float, is_open: Flags, gain: Floats
) -> float:
    """Adds to `gain` what flipping each site would bring from one customer. Gives the revenue."""
    weaker, strongest, strongest_at = 0.0, 0.0, -1
    for k in range(first, last):
        if is_open[site[k]]:
            weaker += strongest
            strongest, strongest_at = pull[k], k
    total = weaker + strongest
    left = spend / (1 + total)
    for k in range(first, last):
        if not is_open[site[k]]:
            gain[site[k]] += left * pull[k] / (1 + total + pull[k])
        else:
            others = weaker if k == strongest_at else total - pull[k]
            gain[site[k]] -= left * pull[k] / (1 + others)
    return left * total


@kernel
def revenue_and_gains(
    starts: Indices, site: Indices, pull: Floats, spend: Floats, is_open: Flags, gain: Floats
) -> float:
    """A plan's revenue. Adds to `gain` the change in revenue from flipping each site."""
    revenue = 0.0
    for i in range(spend.size):
        revenue += _add_gains(starts[i], starts[i + 1], site, pull, spend[i], is_open, gain)
    return revenue


@kernel
def flip(
    starts: Indices,
    site: Indices,
    pull: Floats,
    spend: Floats,
    customers: Indices,
    flipped: int,
    is_open: Flags,
    gain: Floats,
) -> None:
    """Opens or closes one site and keeps `gain` true, visiting only its `customers`."""
    for sign in (-1.0, 1.0):
        for i in customers:
            _add_gains(starts[i], starts[i + 1], site, pull, sign * spend[i], is_open, gain)
        if sign < 0:
            is_open[flipped] = not is_open[flipped]


@kernel
def add_cuts(
    starts: Indices,
    site: Indices,
    pull: Floats,
    spend: Floats,
    group: Indices,
    x: Floats,
    anchored: Flags,
    height: Floats,
    slope: Floats,
) -> None:
    """Adds to each group a plane, `height + slope · x`, that its revenue exceeds in no plan.

    Take the pull of the `anchored` sites as given. Replace g by its tangent below a further pull u and
    above the strongest site: the result is concave and no lower than g. What sites add to a concave
    function together is at most what each adds alone, and what an anchored site takes away is at least
    its pull times the last tangent's slope. That holds for any u. The u that makes the plane lowest at
    `x` solves Σ x · min(1, pull ÷ u) = 1, and the plane then touches the revenue if `x` is a plan.
    """
    for i in range(spend.size):
        first, last = starts[i], starts[i + 1]
        given, strongest, mass = 0.0, 0.0, 0.0
        for k in range(first, last):
            if anchored[site[k]]:
                given += pull[k]
            else:
                strongest = max(strongest, pull[k])
                mass += x[site[k]]
        weaker = 0.0
        for k in range(first, last):
            if not anchored[site[k]]:
                if weaker < (1 - mass) * pull[k]:
                    break
                weaker += x[site[k]] * pull[k]
                mass -= x[site[k]]
        u = weaker / max(1 - mass, 1e-12)

        base = 1 + given
        lift = u * u / (base * (base + u) ** 2)
        tangent, last_tangent = spend[i] / (base + u) ** 2, spend[i] / (base + max(u, strongest)) ** 2
        height[group[i]] += spend[i] * (given / base + lift) - last_tangent * given
        for k in range(first, last):
            if anchored[site[k]]:
                rise = last_tangent * pull[k]
            elif pull[k] <= u:
                rise = tangent * pull[k]
            else:
                rise = spend[i] * (pull[k] / (base * (base + pull[k])) - lift)
            slope[group[i], site[k]] += rise


@kernel
def by_site(starts: Indices, site: Indices, site_starts: Indices, customers: Indices) -> None:
    """Fills `customers` with those of each site in turn."""
    filled = site_starts.copy()
    for i in range(starts.size - 1):
        for k in range(starts[i], starts[i + 1]):
            customers[filled[site[k]]] = i
            filled[site[k]] += 1
