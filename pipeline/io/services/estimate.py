"""The price of what a run has yet to buy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """What is still to be bought from a paid service."""

    elements: int
    usd: float
