import json
import math
import time

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from optimize.travel import Travel
from pipeline.audit import Audit
from pipeline.errors import InputError
from pipeline.inputs.demand.demand import Demand
from pipeline.io.store.codec import decode, encode
from pipeline.io.store.digest import slug
from pipeline.io.store.folder import Folder
from pipeline.io.store.records import Store


def round_trip(value):
    files = {}
    tree = json.loads(json.dumps(encode(value, files.__setitem__), allow_nan=False))
    return decode(tree, files.__getitem__)


plain = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text() | st.binary(),
    lambda inner: (
        st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text() | st.integers(), inner)
    ),
    max_leaves=8,
)


@given(plain)
def test_plain_values_come_back(value):
    assert round_trip(value) == value


def test_tables_arrays_and_dataclasses_come_back():
    layer = gpd.GeoDataFrame({"id": ["007"]}, geometry=[shapely.Point(1, 2)], crs=4326)
    travel = Travel([0, 1], [1, 0], [0.0, 2.5], (2, 2), horizon=3)
    back = round_trip([layer, travel, Demand(layer), math.nan])
    pd.testing.assert_frame_equal(back[0], layer)
    assert back[0].crs == layer.crs
    np.testing.assert_array_equal(back[1].dense(), [[np.inf, 0], [2.5, np.inf]])
    assert (back[1].horizon, type(back[2]), back[2].table["id"].tolist()) == (3, Demand, ["007"])
    assert math.isnan(back[3])


@pytest.mark.parametrize("name", [["subprocess", "Popen"], ["pipeline.store.folder", "Folder"]])
def test_stored_data_builds_only_our_dataclasses(name):
    with pytest.raises(ValueError, match="unknown kind"):
        decode({"object": [*name, {"dict": []}]}, bytes)


@given(st.text(), st.text())
def test_slugs_are_safe_and_distinct_even_ignoring_case(one, other):
    assert slug(one).replace("_", "").isalnum() and slug(one).isascii()
    assert (slug(one).lower() == slug(other).lower()) == (one == other)


@pytest.fixture(params=["disk", "url"])
def store(request, tmp_path):
    return Store(Folder(tmp_path if request.param == "disk" else f"memory://{tmp_path.name}"))


def test_damage_to_any_file_is_noticed(store):
    record = store.save("demand", "f", [np.arange(9), b"more"], Audit(), "run")
    folder = store.home / "assets/demand/f"
    assert len(folder.names()) == 3
    for name in folder.names():
        whole = folder.read(name)
        for damaged in (
            whole[:-1],
            b"",
            whole.replace(b"run", b"nur") if name == "record.json" else whole[::-1],
        ):
            folder.write(name, damaged)
            assert store.find("demand", "f") is None
        folder.remove(name)
        assert store.find("demand", "f") is None
        folder.write(name, whole)
    assert store.find("demand", "f") == record


def test_a_newer_format_is_refused(store):
    (store.home / "assets/demand").write("current.json", b'{"format": 99}')
    with pytest.raises(InputError, match=r"format 99, from a newer Lokasi.*Upgrade"):
        store.current("demand")


def test_pruning_keeps_the_last_two_and_every_plan(store):
    for key in ("demand", "plans/one"):
        for fingerprint in "abcd":
            store.make_current(store.save(key, fingerprint, 1, Audit(), "run"))
    store.prune("plans/", older_than=time.time() - 60)
    assert store.find("demand", "a")
    store.prune("plans/", older_than=time.time() + 1)
    assert [f for f in "abcd" if store.find("demand", f)] == ["c", "d"]
    assert all(store.find("plans/one", f) for f in "abcd")


def test_records_are_found_by_their_whole_fingerprint(tmp_path):
    store, fingerprints = Store(Folder(tmp_path)), ["a" * 24, "b" * 24]
    for fingerprint in fingerprints:
        store.save("what_ifs/cover", fingerprint, 1, Audit(), "run")
    assert [record.fingerprint for record in store.records("what_ifs/cover")] == fingerprints
    assert store.find("what_ifs/cover", "a" * 24) and not store.find("what_ifs/cover", "a" * 23 + "b")
