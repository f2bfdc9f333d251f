"""Each step's version covers all the code that it runs, and little else."""

import sys

import pytest

from lokasi.demo.town import write_town
from pipeline.io.store.release import own_files, relative
from pipeline.steps.code import files_of
from pipeline.steps.runner import Runner


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Runner.of(write_town(tmp_path_factory.mktemp("town") / "demo"))


def files(step):
    return set(files_of(step.make, *step.code))


@pytest.mark.parametrize(
    ("file", "groups"),
    [
        ("pipeline/outputs/report/web/map.js", {"exports"}),
        ("pipeline/outputs/exports/workbook.py", {"exports"}),
        ("optimize/models/p_median.py", {"plans", "exports"}),
        ("optimize/solvers/lagrangian/relaxation.py", {"plans", "exports"}),
        ("pipeline/starter/write.py", set()),
    ],
)
def test_an_edit_reaches_only_the_steps_that_run_the_file(town, file, groups):
    assert file in own_files()
    assert {step.group for step in town.steps.values() if file in files(step)} == groups


def test_the_roads_code_does_not_read_the_census_again(town):
    roads = {file for file in files(town.steps["roads"]) if "/roads/" in file}
    assert roads and not roads & files(town.steps["demand"])


def test_every_function_that_a_step_calls_is_in_its_version(town):
    """A trace of the real run is the independent witness."""
    for step in town.steps.values():
        called, upstream = set(), town.upstream(step)
        # The first time also imports and compiles.
        town.store.make_current(town.make(step, upstream))
        sys.settrace(lambda frame, *_, called=called: called.add(frame.f_code.co_filename))
        try:
            step.make(town.context(step, upstream))
        finally:
            sys.settrace(None)
        ours = set(map(relative, called)) & own_files()
        assert ours
        # The runner and the fingerprints of other steps decide what is made, and not what comes of it.
        assert {file for file in ours - files(step) if not file.startswith("pipeline/steps/")} == set(), (
            step.key
        )
