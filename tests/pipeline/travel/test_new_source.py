"""A travel source is one file, and no other code knows its name."""

import ast
import importlib
import re
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import lokasi
from lokasi.cli import main
from pipeline.errors import InputError
from pipeline.load import load_study
from pipeline.travel import sources
from pipeline.travel.catalog import travel_sources

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs/travel.md").read_text("utf-8")
MANUAL_EXAMPLE = re.search(r"## Adding a source.*?```python\n(.*?)```", MANUAL, re.S)[1]

# With a file, a step and a scenario key of its own, as a timetable would need.
FERRY = """
from pipeline.study.source import Source
from pipeline.study.travel import ScenarioSpec, TravelKeys
from pipeline.travel.router import Router
from pipeline.travel.source import SourceStep, TravelSource
from optimize.travel import Travel
import numpy as np

class Sailing(ScenarioSpec):
    wait: float = 0

class FerryKeys(TravelKeys):
    scenario_keys = Sailing
    non_routing_keys = ("timetable",)
    timetable: Source

class FerryRouter(Router):
    def __init__(self, context, scenario, timetable):
        super().__init__(context, scenario)
        self.minutes = timetable["minutes"] + scenario.wait

    def table(self, demand, sites, horizon):
        rows, columns = np.indices((len(demand), len(sites))).reshape(2, -1)
        return Travel(rows, columns, np.full(rows.size, self.minutes), (len(demand), len(sites)))

def read(context, inputs):
    return {"minutes": float(context.file(context.study.travel.timetable).read_text())}

SOURCE = TravelSource(
    FerryKeys,
    FerryRouter,
    lambda study: [SourceStep("timetable", "The crossing.", read, study.travel.timetable)],
    lambda scenario: {"timetable": lambda: dict},
)
"""

STUDY = """
[demand]
path = "homes.csv"
crs = "plane"
[[sites]]
path = "shops.csv"
crs = "plane"
[analyses]
enabled = false
[plans.near]
model = "p_median"
add = 1
"""
FILES = {"homes_csv": "id,x,y,population\na,0,0,10\nb,3,4,1\n", "shops_csv": "id,x,y\ns,1,1\nt,9,9\n"}


@pytest.fixture
def add_source(tmp_path, monkeypatch):
    folder = tmp_path / "sources"
    folder.mkdir()
    monkeypatch.setattr(sources, "__path__", [*sources.__path__, str(folder)])

    def add(name, code):
        (folder / f"{name}.py").write_text(code, "utf-8")
        importlib.invalidate_caches()

    yield add
    for file in folder.glob("*.py"):
        sys.modules.pop(f"{sources.__name__}.{file.stem}", None)


def test_the_manuals_source_works_through_check_run_report_and_exports(add_source, write_study, capsys):
    add_source("blocks", MANUAL_EXAMPLE)
    study = write_study(STUDY + '[travel]\nsource = "blocks"\ndetour = 1.5\n[output]\ntravel = true', **FILES)
    assert main(["check", str(study)]) == 0
    assert "all demand has a usable site" in " ".join(capsys.readouterr().out.split())

    (plan,) = lokasi.run(study)["plans"]
    assert (plan["open"], plan["objective"]) == (["s"], 1.5 * (10 * 2 + 5))
    out = study.parent / "out"
    assert "37.5" in (out / "report.html").read_text("utf-8")
    assert len(gpd.list_layers(out / "plans.gpkg"))
    assert sorted(pd.read_parquet(out / "tables/travel.parquet")["travel"]) == [3, 7.5, 16.5, 27]


def test_a_source_brings_its_own_step_file_and_scenario_key(add_source, write_study):
    add_source("ferry", FERRY)
    scenarios = "[scenarios.peak]\nprobability = 0.5\n[scenarios.night]\nprobability = 0.5\nwait = 20\n"
    text = (
        f'{STUDY}[travel]\nsource = "ferry"\ntimetable = "crossing.txt"\n{scenarios}[output]\nreport = false'
    )
    study = write_study(text, crossing_txt="5", **FILES)
    assert lokasi.run(study)["plans"][0]["objective"] == 11 * (5 + 25) / 2
    (study.parent / "crossing.txt").write_text("15")
    assert lokasi.run(study)["plans"][0]["objective"] == 11 * (15 + 35) / 2


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ("[travel]\ndetour = 2", '`detour`.*"blocks"'),
        ('[travel]\nsource = "blocks"\nspeed_kmh = 2', '`speed_kmh`.*"straight"'),
        ('[travel]\nsource = "blocks"\ndetour = 0', r"travel\.detour"),
        ("[scenarios.a]\nprobability = 1\nwait = 5", r'scenarios\.a.*`wait`.*"ferry"'),
    ],
)
def test_a_new_sources_keys_are_checked_like_any_other(add_source, write_study, keys, named):
    add_source("blocks", MANUAL_EXAMPLE)
    add_source("ferry", FERRY)
    with pytest.raises(InputError, match=named):
        load_study(write_study(STUDY + keys, **FILES))


def name_tests(code):
    """The lines that compare a value with a source's name, or match on one."""
    names = set(travel_sources())
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Compare):
            # `"roads" in upstream` asks for the asset of that name.
            is_membership = isinstance(node.ops[0], ast.In | ast.NotIn)
            sides = node.comparators if is_membership else [node.left, *node.comparators]
        else:
            sides = [node.value] if isinstance(node, ast.MatchValue) else []
        values = [value for side in sides for value in getattr(side, "elts", [side])]
        is_named = any(isinstance(value, ast.Constant) and value.value in names for value in values)
        if is_named or (isinstance(node, ast.Compare) and re.search(r"travel\.source\b", ast.unparse(node))):
            yield node.lineno


@pytest.mark.parametrize("code", ['a == "osrm"', 'a in ("x", "roads")', "study.travel.source in LOCAL"])
def test_a_branch_on_a_name_is_found(code):
    assert list(name_tests(code)) == [1]


def test_no_code_outside_a_source_branches_on_its_name():
    found = [
        f"{file.relative_to(ROOT)}:{line}"
        for package in ("lokasi", "assets", "pipeline", "optimize")
        for file in (ROOT / package).rglob("*.py")
        if not file.is_relative_to(ROOT / "pipeline/travel/sources")
        for line in name_tests(file.read_text("utf-8"))
    ]
    assert not found
