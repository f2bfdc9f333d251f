import subprocess
import sys

import pytest

from pipeline.errors import InputError
from pipeline.io.store.digest import digest

ROADS = 'source = "roads"\npath = "a.csv"\n'
SCENARIO = "[scenarios.a]\nprobability = 1\n"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('source = "road"', 'Did you mean "roads"'),
        ('path = "a.csv"', '"straight" does not use `path`.*"matrix" or "roads"'),
        ('mode = "walk"', "does not use `mode`"),
        ('unit = "minutes"', "needs a speed"),
        ("speed_kmh = 5", "no effect on a distance"),
        ('source = "matrix"', "Set `path`"),
        ('source = "matrix"\npath = "a.csv"\nspeeds = { primary = 3 }', "does not use `speeds`"),
        ('source = "roads"', "a file or a place"),
        (ROADS + 'place = "Bogor"', "`path` has no effect beside `place`"),
        (ROADS + "accept_terms = true", "does not use `accept_terms`"),
        (ROADS + 'base_url = "http://localhost"', "`base_url` has no effect without `place`"),
        (ROADS + 'value = "minutes"', "does not use `value`"),
        (ROADS + 'unit = "km"\naccess_kmh = 5', "`access_kmh` has no effect on travel in km"),
        (ROADS + 'mode = "walk"\nmaxspeed = "limit"', "for driving only"),
        (ROADS + "speeds = { primary = 0 }", "speeds.primary"),
        (SCENARIO + "multiplier = 1.5", "travel is in km"),
        (ROADS + 'unit = "m"\n' + SCENARIO + "multiplier = { primary = 2 }", "travel is in m"),
        (
            'source = "matrix"\npath = "a.csv"\n' + SCENARIO + "multiplier = { primary = 2 }",
            "by road class needs",
        ),
        (SCENARIO + 'closes_roads = "flood"\n[hazards.flood]\npath = "a.csv"', "does not use `closes_roads`"),
        (ROADS + SCENARIO + 'traffic_model = "pessimistic"', "traffic_model"),
    ],
)
def test_a_key_that_cannot_be_honoured_is_refused_by_name(make_context, keys, cause):
    with pytest.raises(InputError, match=cause):
        make_context(f'[demand]\npath = "a.csv"\n[travel]\n{keys}', a_csv="x,y\n0,0")


def test_finding_every_source_imports_nothing_heavy():
    code = (
        "import sys, pipeline.load, pipeline.travel.catalog as catalog\n"
        "names = catalog.travel_sources()\n"
        "assert {'matrix', 'roads', 'straight'} <= set(names)\n"
        "print(*{'pandas', 'numba', 'scipy', 'osmium'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


@pytest.mark.parametrize(
    ("keys", "recorded"),
    [
        (
            '[travel]\nspeed_kmh = 4\nunit = "minutes"\nmode = "drive"\ntimeout = 30\nspeeds = {}',
            ["744e8794577bdc7836d620eb"],
        ),
        (
            '[travel]\nvalue = "v"\nsource = "matrix"\npath = "m.csv"\nseparation = "s.csv"',
            ["87c6c49d05e6b83818c67377"],
        ),
        (
            '[travel]\nsource = "google"\nmode = "walk"\ntimeout = 5\nkeep_days = 3\naccept_terms = true',
            ["619f082b1957fd0e007b1002"],
        ),
        (
            '[travel]\nsource = "osrm"\nmax_access_m = 9\nbase_url = "http://a"\nkeep_days = 30',
            ["6995817e0d90dfef789ceb83"],
        ),
        (
            '[travel]\nsource = "roads"\nplace = "A"\nmode = "drive"\ndirection = "from_site"\nbase_url = "http://a"\n'
            '[scenarios.a]\nprobability = 1\n[scenarios.a.observed]\nsource = "google"\n'
            'timeout = 4\naccept_terms = true\ndeparture_time = "now"',
            ["f8684572b943fdb1f81da04a", "fafb05c26115dde7c5ab960b"],
        ),
    ],
)
def test_the_history_knows_a_section_by_the_digest_that_the_release_gave_it(make_context, keys, recorded):
    study = make_context(f'[demand]\npath = "a.csv"\n{keys}').study
    written = study.model_dump(include={"travel", "scenarios"}, exclude_unset=True)
    assert [digest(written[section]) for section in sorted(written)] == recorded
