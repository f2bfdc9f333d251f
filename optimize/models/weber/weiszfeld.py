"""The best place for one site: Weiszfeld's iteration, made safe where the site meets a customer."""

import math

from optimize.compiling import compiled
from optimize.travel import Floats


@compiled()
def pull(xy: Floats, weight: Floats, x: float, y: float) -> tuple[float, float, float, float, int]:
    """What draws a site at (x, y): (Σ weight × distance, force in x, in y, Σ weight ÷ distance, nearest).

    The force is the steepest way down. Customers on the very spot hold the site back with their weight
    (Vardi and Zhang 2000), so it is zero exactly at the optimum.
    """
    cost = force_x = force_y = stiffness = held = 0.0
    nearest, least = -1, math.inf
    for i in range(len(weight)):
        dx, dy = xy[i, 0] - x, xy[i, 1] - y
        distance = math.sqrt(dx * dx + dy * dy)
        if distance < least:
            nearest, least = i, distance
        if distance == 0.0:
            held += weight[i]
            continue
        spring = weight[i] / distance
        cost += weight[i] * distance
        force_x += spring * dx
        force_y += spring * dy
        stiffness += spring
    if held:
        force = math.sqrt(force_x * force_x + force_y * force_y)
        left = 1 - held / force if force > held else 0.0
        force_x, force_y = force_x * left, force_y * left
    return cost, force_x, force_y, stiffness, nearest


@compiled()
def weber_point(
    xy: Floats, weight: Floats, x: float, y: float, balance: float, steps: int
) -> tuple[float, float]:
    """Steps from (x, y) until the force is at most `balance` × the total weight.

    A plain step, force ÷ stiffness, is equation (4) of Wulandari, Imran and Gamal (2023). Such steps crawl
    along a valley, so they grow for as long as they keep their direction and gain. They also never arrive
    on a customer, so each customer that becomes the nearest is tried as the answer.
    """
    enough = (balance * weight.sum()) ** 2
    cost, force_x, force_y, stiffness, nearest = pull(xy, weight, x, y)
    stride, tried = 1.0, -1
    for _ in range(steps):
        if force_x * force_x + force_y * force_y <= enough:
            break
        if nearest != tried:
            tried = nearest
            there = pull(xy, weight, xy[nearest, 0], xy[nearest, 1])
            if there[1] * there[1] + there[2] * there[2] <= enough:
                return xy[nearest, 0], xy[nearest, 1]
        next_x, next_y = x + stride * force_x / stiffness, y + stride * force_y / stiffness
        there = pull(xy, weight, next_x, next_y)
        if there[0] > cost and stride > 1:
            stride = 1.0
            continue
        if next_x == x and next_y == y:
            break
        stride = 2 * stride if there[1] * force_x + there[2] * force_y > 0 else 1.0
        x, y = next_x, next_y
        cost, force_x, force_y, stiffness, nearest = there
    return x, y
