import random

import pytest

from pipeline.outputs.report.plots import BOTTOM, TOP, Axis

LETTERS = {"k": "e3", "M": "e6", "B": "e9", "T": "e12", ",": "", "−": "-"}


@pytest.mark.parametrize("seed", range(60))
def test_each_tick_stands_where_its_text_says(seed):
    chance = random.Random(seed)
    middle = chance.choice([0, 1, -1]) * 10 ** chance.uniform(-3, 10)
    spread = chance.choice([0, 1, 1, 1]) * (abs(middle) or 1) * 10 ** chance.uniform(-6, 1)
    values = [middle + spread * chance.uniform(-1, 1) for _ in range(3)]
    for axis in (Axis.upright("", values), Axis.of_bars("", values)):
        assert all(TOP <= axis.at(value) <= BOTTOM for value in values)
        assert 2 <= len(axis.ticks) <= 7
        for position, text in axis.ticks:
            assert axis.at(float(text.translate(str.maketrans(LETTERS)))) == pytest.approx(position, abs=0.11)


def test_a_count_has_only_whole_ticks():
    assert [text for _, text in Axis.across("", [1, 2], whole=True).ticks] == ["1", "2"]
