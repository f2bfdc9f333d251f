import json
import random
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from pipeline.io.json_form import FLATTENED, HIDDEN, OPTIONAL, OpenRecord, from_json, keyed, to_json


@dataclass(frozen=True)
class Span:
    low: float = field(metadata=keyed("from"))
    high: float | None


@dataclass(frozen=True, kw_only=True)
class Extras(OpenRecord):
    spans: list[Span] | None = None
    count: int | None = None


@dataclass(frozen=True)
class Row:
    name: str
    note: str | None = field(default=None, metadata=OPTIONAL)
    extras: Extras = field(default_factory=Extras, metadata=FLATTENED)
    table: object = field(default=None, metadata=HIDDEN)


def test_keys_follow_the_fields_and_numbers_are_plain():
    row = Row(
        "a", None, Extras(spans=[Span(np.float32(1), np.inf)], further={"name": "b", "x": np.arange(2)}), 7
    )
    assert json.dumps(to_json(row)) == '{"name": "a", "x": [0, 1], "spans": [{"from": 1.0, "high": null}]}'


@pytest.mark.parametrize("seed", range(30))
def test_any_open_object_is_written_as_it_was_read(seed):
    chance = random.Random(seed)
    values = [None, 0, 2.0, "text", [], [1], {"a": None}, [{"from": 1, "high": 2.5}], [{"from": 1, "to": 2}]]
    keys = chance.sample(["spans", "count", "further", "given", "own"], chance.randint(0, 5))
    content = {"name": "a"} | {key: chance.choice(values) for key in keys}
    assert json.dumps(to_json(from_json(Row, content))) == json.dumps(content)


def test_a_field_that_is_set_later_comes_last():
    extras = from_json(Extras, {"own": 1, "count": None})
    assert list(to_json(replace(extras, spans=[])).items()) == [("own", 1), ("count", None), ("spans", [])]


def test_an_unknown_key_is_refused_by_name():
    with pytest.raises(TypeError, match="middle"):
        from_json(Span, {"from": 0, "high": 2, "middle": 1})
