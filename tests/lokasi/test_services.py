"""Addresses and services, from the command line to the outputs."""

import json
import logging
import math
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import lokasi
from lokasi.cli import main
from tests.pipeline.io.services.fixtures import *  # noqa: F403
from tests.pipeline.io.services.services import KEY, google_place, osm_place, trip

EXAMPLE = Path(__file__).parents[2] / "examples/jakarta_names/study.toml"
QUICK = "\n[analyses]\nenabled = false\n[output]\nreport = false\n"
HOMES = {"1 Oak Road": (10.0, 50.0), "2 Elm Road": (10.01, 50.0), "3 Ash Road": (10.05, 50.0)}


@pytest.fixture
def study(write_study, google):
    google.places = {address: [google_place(*spot, address)] for address, spot in HOMES.items()}

    def write(travel="", geocode="", more=""):
        service = f'source = "google"\naccept_terms = true\nbase_url = "{google.url}"'
        text = (
            f'[demand]\npath = "homes.csv"\n[[sites]]\ngenerate = "demand"\n[geocode]\n{service}\n{geocode}\n'
        )
        text += (
            f'[travel]\n{service}\n{travel}\n[plans.shop]\nmodel = "max_cover"\nadd = 1\nwithin = 5\n{more}'
        )
        homes = "id,address,population\noak,1 Oak Road,10\nelm,2 Elm Road,20\nash,3 Ash Road,25\n"
        return str(write_study(text, homes_csv=homes))

    return write


def everything_under(folder):
    return b"".join(file.read_bytes() for file in folder.rglob("*") if file.is_file() and file.name != ".env")


def test_from_addresses_to_a_plan_with_a_correction_on_the_way(
    study, google, tmp_path, capsys, caplog, monkeypatch
):
    caplog.set_level(logging.DEBUG, "urllib3")
    google.places["3 Ash Road"] = [google_place(10.02, 50.0, "Town", "APPROXIMATE", partial_match=True)]
    file, printed = study(), []

    def command(verb):
        status = main([verb, file])
        printed.append(" ".join("".join(capsys.readouterr()).split()))
        return status

    monkeypatch.delenv("GOOGLE_MAPS_API_KEY")
    monkeypatch.chdir(tmp_path)
    assert command("check") == 0 and re.search(r"3 geocodes.*USD 0\.0[12]", printed[-1])
    assert command("run") == 2 and "GOOGLE_MAPS_API_KEY" in printed[-1]
    assert not google.requests

    (tmp_path / ".env").write_text("GOOGLE_MAPS_API_KEY=AIzaRefused-0123456789\n")
    assert command("run") == 2 and "refused the key" in printed[-1]
    (tmp_path / ".env").write_text(f"GOOGLE_MAPS_API_KEY={KEY}\n")
    assert command("run") == 2 and "geocode_review.csv" in printed[-1]

    review = tmp_path / "geocode_review.csv"
    review.write_bytes(review.read_bytes().replace(b"3 Ash Road,,", b"3 Ash Road,10.05,50"))
    sent = len(google.requests)
    assert command("check") == 0 and re.search(r"6 elements.*USD 0\.03", printed[-1])
    assert len(google.requests) == sent
    assert command("run") == 0 and len(google.billed) == 6
    results = json.loads((tmp_path / "out/results.json").read_text("utf-8"))
    assert results["plans"][0]["objective"] == 30
    assert "Google Routes API" in str(results["sources"]) and "Google Maps" in (
        tmp_path / "out/report.html"
    ).read_text("utf-8")
    geocodes = pd.read_parquet(tmp_path / "out/tables/geocodes.parquet")
    assert geocodes["source"].tolist() == ["google", "google", "geocode_review.csv"]

    sent = len(google.requests)
    assert command("run") == 0 and lokasi.run(file, force=True)["plans"][0]["objective"] == 30
    assert len(google.requests) == sent
    assert "0123456789" not in "".join(printed) + caplog.text
    assert b"0123456789" not in everything_under(tmp_path)


def test_the_cap_counts_every_scenario_before_the_first_request(study, google, capsys):
    scenarios = "[scenarios.night]\nprobability = 0.5\n[scenarios.rush]\nprobability = 0.5\n"
    scenarios += 'departure_time = "Tue 08:00 UTC"'
    assert main(["run", study("max_elements = 11", more=scenarios + QUICK)]) == 2
    assert "12 elements" in " ".join(capsys.readouterr().err.split()) and not google.billed


def test_keep_days_0_leaves_no_answer_behind(study, google, tmp_path):
    google.trip = lambda start, end: (123.4567, 1000)
    file = study("keep_days = 0", "keep_days = 0", QUICK)
    assert lokasi.run(file)["plans"][0]["objective"] == 55
    left = everything_under(tmp_path / ".lokasi")
    assert (
        b"123.4567" not in left and np.float64(123.4567 / 60).tobytes() not in left and b"10.05" not in left
    )
    lokasi.run(file)
    assert len(google.billed) == 12


def test_from_a_towns_name_to_a_plan_and_then_offline(write_study, osm):
    osm.places["Town"] = [
        osm_place(10, 50, "Town", 16, geojson=shapely.box(9.99, 49.99, 10.02, 50.01).__geo_interface__)
    ]
    osm.elements = [
        {"type": "node", "id": 1, "lon": 10, "lat": 50},
        {"type": "node", "id": 2, "lon": 10.05, "lat": 50},
    ]
    osm.elements += [
        {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "primary", "maxspeed": "60"}}
    ]
    text = '[demand]\npath = "homes.csv"\nplace = "Town"\n[[sites]]\ngenerate = "demand"\n[travel]\nsource = "roads"\n'
    text += f'place = "Town"\nbase_url = "{osm.url}"\n[plans.shop]\nmodel = "p_median"\nadd = 1\n{QUICK}'
    file = write_study(
        text, homes_csv="id,lon,lat,population\na,10,50,10\nb,10.01,50,20\nbeyond,10.04,50,99\n"
    )
    plan = lokasi.run(file)["plans"][0]
    assert (plan["open"], plan["objective"]) == (["b"], pytest.approx(7.17, abs=0.01))
    assert len(osm.requests) == 2
    osm.close()
    assert lokasi.run(file, force=True)["plans"][0]["objective"] == plan["objective"]


@pytest.fixture
def kelurahan(reference, monkeypatch):
    monkeypatch.setenv("LOKASI_DATA", str(reference / "data"))
    zones = gpd.read_file(reference / "data/jakarta/BATAS_DESA_DESEMBER_2019_DUKCAPIL_DKI_JAKARTA.shp")
    return zones[zones["KAB_KOTA"].str.startswith("JAKARTA", na=False)].set_index("DESA_KELUR")


def test_jakarta_from_its_names_by_gazetteer(kelurahan, write_study, tmp_path):
    results = lokasi.run(write_study(EXAMPLE.read_text("utf-8") + QUICK))
    demand = gpd.read_parquet(tmp_path / "out/tables/demand.parquet").set_index("id")
    assert len(demand) == 261 and demand.within(kelurahan.geometry.reindex(demand.index)).all()
    assert [(plan["status"], len(plan["open"])) for plan in results["plans"]] == [
        ("optimal", n) for n in range(1, 6)
    ]


def test_jakarta_from_its_names_by_google(kelurahan, write_study, google, tmp_path):
    spots = {
        name: tuple(np.round(zone.point_on_surface().coords[0], 6))
        for name, zone in kelurahan.geometry.items()
    }
    for name, city in kelurahan["KAB_KOTA"].items():
        google.places[f"{name}, {city.title()}, Indonesia"] = [
            google_place(*spots[name], name.title(), "APPROXIMATE")
        ]
    service = f'source = "google"\naccept_terms = true\nbase_url = "{google.url}"\n'
    text = re.sub(
        r"(?s)\[geocode\].*?\n\n", f'[geocode]\n{service}suffix = "Indonesia"\n\n', EXAMPLE.read_text("utf-8")
    )
    text = re.sub(
        r"(?s)\[travel\].*?\n\n", f"[travel]\n{service}top_speed_kmh = 40\nmax_elements = 70000\n\n", text
    )
    results = lokasi.run(write_study(text + QUICK))
    assert [plan["status"] for plan in results["plans"]] == ["optimal"] * 5
    assert google.over_quota == 0 and len(set(google.billed)) == len(google.billed) < 261 * 260 / 2

    # The best single bakery, worked out from the server's own formula.
    demand, sites = (pd.read_parquet(tmp_path / f"out/tables/{name}.parquet") for name in ("demand", "sites"))
    worth = demand["weight"] / demand["weight"].sum() * demand["density"] / demand["density"].max()
    safe = sites["id"][sites["safe"].fillna(True).astype(bool)]
    minutes = np.array([[trip(spots[home], spots[site])[0] / 60 for site in safe] for home in demand["id"]])
    days = ((0.5, 1), (0.2, 1.1), (0.2, 1.25), (0.1, 1.5))
    best = sum(chance * worth.to_numpy() @ (minutes * slower <= 10 + 1e-9) for chance, slower in days).max()
    assert math.isclose(results["plans"][0]["objective"], best)
