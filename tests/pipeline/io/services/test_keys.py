import re
from pathlib import Path

import pytest

from pipeline.audit import Audit
from pipeline.errors import InputError
from pipeline.io.services.google import check_address
from pipeline.load import load_study
from pipeline.study import services
from pipeline.study.geocode import GeocodeSpec
from pipeline.study.source import Source
from pipeline.study.travel import TravelKeys
from pipeline.travel.sources.google.keys import GoogleKeys, GoogleScenario
from pipeline.travel.sources.osrm.keys import OsrmKeys
from pipeline.travel.sources.roads.keys import ObservedSpec

ROOT = Path(__file__).parents[4]
GOOGLE = '[travel]\nsource = "google"\naccept_terms = true\n'
ROADS = '[travel]\nsource = "roads"\npath = "r.pbf"\n'
DAY = "[scenarios.day]\nprobability = 1.0\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[travel]\nsource = "google"', "storing, exporting.*accept_terms = true"),
        ('[geocode]\nsource = "google"', "storing, exporting.*accept_terms = true"),
        (ROADS + DAY + 'observed = { source = "google" }', "storing, exporting.*accept_terms = true"),
        (GOOGLE + 'api_key = "AIza123"', r"^(?s:(?!AIza).)*\.env beside the study\.$"),
        (GOOGLE + "keep_days = 31", "keep_days.*30"),
        (GOOGLE + 'base_url = "localhost:80"', "https://host"),
        (GOOGLE + 'mode = "walk"\navoid = ["tolls"]', "`avoid` only"),
        (GOOGLE + 'api = "distance_matrix"\navoid = ["tolls", "ferries"]', "only one thing"),
        (GOOGLE + 'mode = "walk"\n' + DAY + 'departure_time = "now"', "traffic only for"),
        (GOOGLE + DAY + 'traffic_model = "optimistic"', "needs a time"),
        (GOOGLE + DAY + "departure_time = 08:00:00", "Tue 08:00"),
        ('[travel]\nsource = "osrm"', "base_url"),
        ('[travel]\nsource = "osrm"\nbase_url = "http://127.0.0.1:1"\nmode = "walk"', "Remove `mode`"),
        (
            '[travel]\nsource = "osrm"\nbase_url = "http://127.0.0.1:1"\navoid = ["tolls"]',
            "does not use `avoid`",
        ),
        ('[geocode]\nsource = "nominatim"', "use_public_server = true"),
        (
            f'[geocode]\nsource = "nominatim"\nbase_url = "{services.PUBLIC_NOMINATIM}/"',
            "use_public_server = true",
        ),
        ('[geocode]\nsource = "gazetteer"', "layer of named places"),
        ('[geocode]\nsource = "gazetteer"\npath = "g.csv"\ncountry = "id"', "does not use `country`"),
        (ROADS + DAY + 'observed = "t.csv"\nmultiplier = { primary = 2.0 }', "Remove `multiplier`"),
    ],
)
def test_a_key_that_cannot_be_honoured_is_refused_on_loading(write_study, text, message):
    with pytest.raises(InputError, match=message):
        load_study(write_study(f'[demand]\npath = "d.csv"\n{text}'))


def test_a_study_cannot_send_the_key_elsewhere_unnoticed(google):
    """`check_address` only reads the address; it sends nothing."""
    audit = Audit()
    check_address(google.url, audit)
    assert not audit.warnings
    check_address("https://proxy.invalid", audit)
    assert "proxy.invalid" in audit.warnings[0]
    with pytest.raises(InputError, match="unencrypted"):
        check_address("http://proxy.invalid", audit)


def test_the_example_env_lists_every_variable():
    files = [
        file
        for package in ("lokasi", "assets", "pipeline", "optimize")
        for file in (ROOT / package).rglob("*.py")
    ]
    used = {
        name
        for file in files
        for name in re.findall(r'"(LOKASI_[A-Z_]+|GOOGLE_\w+|DAGSTER_HOME)"', file.read_text("utf-8"))
    }
    assert "GOOGLE_MAPS_API_KEY" in used
    assert used <= set(re.findall(r"(\w+)=", (ROOT / ".env.example").read_text("utf-8")))


def test_the_manual_lists_every_key():
    page = (ROOT / "docs/services.md").read_text("utf-8")
    sections = (
        GoogleKeys,
        OsrmKeys,
        GoogleScenario,
        ObservedSpec,
        GeocodeSpec,
        services.OsmSpec,
    )
    keys = {key for section in sections for key in section.model_fields} - {
        *Source.model_fields,
        *TravelKeys.model_fields,
        "id",
        "probability",
        "demand",
    }
    assert not [key for key in keys if f"`{key}`" not in page]
