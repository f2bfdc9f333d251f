"""The geometry of a chart: its axes and marks, in the units of its SVG."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pipeline.outputs.figures import figure

WIDTH, HEIGHT = 460, 290
LEFT, RIGHT, TOP, BOTTOM = 60, 446, 36, 244
MOST_INTERVALS = 6


@dataclass(frozen=True)
class Axis:
    """Maps the values from `low` to `high` onto the positions from `start` to `end`."""

    label: str
    low: float
    high: float
    start: float
    end: float
    whole: bool = False

    @classmethod
    def across(cls, label: str, values: Iterable[float], whole: bool = False) -> "Axis":
        """A horizontal axis. With `whole`, its ticks are whole numbers."""
        return cls(label, *_span(list(values), 0.06), LEFT, RIGHT, whole)

    @classmethod
    def upright(cls, label: str, values: Iterable[float]) -> "Axis":
        return cls(label, *_span(list(values), 0.12), BOTTOM, TOP)

    @classmethod
    def of_bars(cls, label: str, values: Iterable[float]) -> "Axis":
        """A vertical axis that holds 0, and ends there unless bars point both ways."""
        heights = [0.0, *values]
        low, high = _span(heights, 0.05)
        return cls(
            label,
            low if min(heights) < 0 else 0.0,
            0.0 if min(heights) < max(heights) == 0 else high,
            BOTTOM,
            TOP,
        )

    def at(self, value: float) -> float:
        return round(self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The position and text of each round value."""
        least = max((self.high - self.low) / MOST_INTERVALS, 1.0 if self.whole else 0.0)
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * digit for digit in (1, 2, 5, 10) if power * digit >= least)
        values = [k * step for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        # As many digits as it takes to tell one tick from the next.
        digits = max(5, math.ceil(math.log10(max(-self.low, self.high) / step)) + 1)
        return [(self.at(value), _short(value, digits)) for value in values]


@dataclass(frozen=True)
class ChartLine:
    """A `faint` line stands behind others. One with a `label` is in the legend."""

    points: Sequence[tuple[float, float]]
    colour: str
    dashes: str = "none"
    width: float = 2.0
    faint: bool = False
    label: str | None = None


@dataclass(frozen=True)
class ChartDot:
    """A filled dot, or a ring where `hollow`. Its `label` stands above it."""

    x: float
    y: float
    colour: str
    radius: float
    hollow: bool = False
    label: str | None = None


@dataclass(frozen=True)
class ChartBar:
    """From 0 to `height`, between `left` and `right`."""

    left: float
    right: float
    height: float
    colour: str


@dataclass(frozen=True)
class Chart:
    """Its marks are in the values of `x` and `y`. `topic` is that of the tables that it stands with."""

    topic: str
    title: str
    x: Axis
    y: Axis
    lines: Sequence[ChartLine] = field(default_factory=list)
    dots: Sequence[ChartDot] = field(default_factory=list)
    bars: Sequence[ChartBar] = field(default_factory=list)
    # Where the lines leave room for it.
    legend_at_top: bool = True

    @property
    def view_box(self) -> str:
        """Widened to the left where the figures of `y` are long."""
        spare = max([0, *(8 * len(text) + 8 - LEFT for _, text in self.y.ticks)])
        return f"{-spare} 0 {WIDTH + spare} {HEIGHT}"


def _span(values: list[float], margin: float) -> tuple[float, float]:
    low, high = min(values), max(values)
    flat = math.isclose(low, high, rel_tol=1e-9)
    spare = (0.05 * abs(high) or 1.0) if flat else margin * (high - low)
    return low - spare, high + spare


def _short(value: float, digits: int) -> str:
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{figure(value / size, digits)}{letter}"
    return figure(value, digits)
