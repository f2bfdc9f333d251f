import csv
from dataclasses import replace

import pytest

from pipeline.errors import InputError, ServiceError, SpendingCapError
from pipeline.inputs.demand.read import read_demand
from pipeline.inputs.geocoding.run import estimate, geocode
from pipeline.io.services import cache
from pipeline.io.services.expiry import purge
from pipeline.study import services
from tests.pipeline.io.services.server import Response
from tests.pipeline.io.services.services import google_place, osm_place

THREE = ["1 Oak Road", "2 Elm Road", "3 Ash Road"]
ZONE = 'id,population,wkt\nz,5,"POLYGON((10 50,10.1 50,10.1 50.1,10 50.1,10 50))"\n'


@pytest.fixture
def study(make_context):
    runs = iter(range(1000))

    def make(keys, addresses=THREE, demand=ZONE, **context):
        shops = "id,address\n" + "".join(f's{n},"{address}"\n' for n, address in enumerate(addresses))
        text = f'[demand]\npath = "zones.csv"\n[[sites]]\npath = "shops.csv"\n[geocode]\n{keys}'
        return replace(
            make_context(text, zones_csv=demand, shops_csv=shops), run_id=f"r{next(runs)}", **context
        )

    return make


@pytest.fixture
def by_google(google):
    google.places = {
        address: [google_place(10.01 + n / 100, 50.05, f"{address}, Town")] for n, address in enumerate(THREE)
    }
    return f'source = "google"\naccept_terms = true\nbase_url = "{google.url}"\n'


@pytest.fixture
def review(tmp_path):
    class File:
        path = tmp_path / "geocode_review.csv"

        def rows(self):
            return list(csv.DictReader(self.path.read_text("utf-8-sig").splitlines()))

        def fill(self, number, encoding="utf-8", delimiter=",", **cells):
            rows = self.rows()
            rows[number] |= cells
            with self.path.open("w", encoding=encoding, newline="") as file:
                table = csv.DictWriter(file, rows[number], delimiter=delimiter)
                table.writeheader(), table.writerows(rows)

    return File()


def test_each_row_keeps_its_match_precision_and_source(study, google, by_google, review):
    google.places["3 Ash Road"] = [
        google_place(10.03, 50.05, "Ash Road", "GEOMETRIC_CENTER", types=["route"])
    ]
    addresses = [*THREE, "1 OAK ROAD"]
    google.places["1 OAK ROAD"] = google.places["1 Oak Road"]
    assert (estimate(study(by_google, addresses)).elements, google.requests) == (3, [])
    table = geocode(study(by_google, addresses))
    assert table["lon"].tolist() == [10.01, 10.02, 10.03, 10.01]
    assert table[["match", "precision", "source"]].iloc[2].tolist() == ["Ash Road", "street", "google"]
    assert geocode(study(by_google, addresses, may_spend=False)).equals(table)
    assert len(google.requests) == 3 and not review.path.exists()


def test_one_partial_match_for_three_is_held_and_corrections_survive(
    study, google, by_google, review, monkeypatch
):
    centre = google_place(10.0512, 50.0534, "Town", "APPROXIMATE", partial_match=True)
    google.places = {address: [centre] for address in THREE}
    held = geocode(study(by_google))
    assert held["lon"].isna().all() and set(held["problem"]) == {"partial match; 3 addresses on one point"}
    assert "50.05" not in review.path.read_text()

    review.fill(0, lon="10.011", lat="50.012", note="rang the owner")
    review.fill(1, accept="Yes")
    written = geocode(study(by_google))
    assert written["status"].tolist() == ["corrected", "accepted", "review"]
    assert written["lon"].tolist()[:2] == [10.011, 10.0512] and len(google.requests) == 3

    # A month later Google's answers are gone and its match has changed, and the list has grown.
    later = cache.now() + 31 * cache.DAY
    monkeypatch.setattr(cache, "now", lambda: later)
    context = study(by_google)
    assert purge(context.study, context.home) == 3
    google.places["2 Elm Road"] = [google_place(10.09, 50.09, "Another Town", partial_match=True)]
    again = geocode(study(by_google, [*THREE, "4 Fir Road"]))
    assert again["status"].tolist() == ["corrected", "review", "review", "review"]
    assert again.loc[0, ["lon", "lat"]].tolist() == [10.011, 50.012] and len(google.requests) == 6
    assert [(row["lon"], row["accept"], row["note"]) for row in review.rows()[:2]] == [
        ("10.011", "", "rang the owner"),
        ("", "", ""),
    ]


def test_what_is_held_and_why(study, google, by_google):
    abroad, here, across_town = (
        google_place(2, 48, "Paris"),
        google_place(10.01, 50.01, "A"),
        google_place(10.09, 50.09, "B"),
    )
    google.places = {
        "far": [abroad],
        "far or here": [abroad, here],
        "twice": [across_town, google_place(10.02, 50.02, "C")],
    }
    google.places |= {f"flat {n}": [google_place(10.05, 50.05, f"Block, flat {n}")] for n in range(3)}
    table = geocode(study(by_google, [*google.places, "nowhere"]))
    crowd = ["3 addresses on one point"] * 3
    assert table["problem"].fillna("").tolist() == [
        "outside the study area",
        "",
        "2 places match",
        *crowd,
        "not found",
    ]
    assert table["lon"].notna().tolist() == [False, True, *[False] * 5]


@pytest.mark.parametrize("bounds", ["", "bounds = [10, 50, 10.1, 50.1]"])
def test_a_stray_is_held_where_all_the_demand_is_addresses(study, google, by_google, bounds):
    google.places["4 Fir Road"] = [google_place(-80, 40, "Fir Road, Ohio")]
    table = geocode(study(by_google + bounds, demand="id,address\nh,4 Fir Road\n"))
    assert table["status"].tolist() == ["review", "matched", "matched", "matched"]


@pytest.mark.parametrize(("encoding", "delimiter"), [("cp1252", ";"), ("utf-16", "\t"), ("utf-8-sig", ",")])
def test_the_review_file_as_spreadsheets_save_it(study, by_google, review, encoding, delimiter):
    addresses = ["=1+1 Süd", "Müllerstraße 5"]
    geocode(study(by_google, addresses))
    assert review.rows()[0]["address"] == "'=1+1 Süd"
    review.fill(0, lon="10°1'30\"E", lat="50,075")
    review.fill(1, encoding, delimiter, lon="10,05", lat="50,05")
    saved = review.path.read_bytes()
    assert geocode(study(by_google, addresses))["lon"].tolist() == [10.025, 10.05]
    assert review.path.read_bytes() == saved
    assert geocode(study(by_google, [*addresses, "new"]))["lon"].tolist()[:2] == [10.025, 10.05]
    assert [row["address"] for row in review.rows()] == ["'=1+1 Süd", "Müllerstraße 5", "new"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"lon": "10.05"}, "row 2: .* no position"),
        ({"lon": "10.050.123", "lat": "50.05"}, "row 2: .* no position"),
        ({"lon": "50.05", "lat": "10.05"}, "swapped"),
        ({"accept": "maybe"}, "row 2: `accept`"),
        ({"accept": "yes"}, "no match to accept"),
    ],
)
def test_a_slip_in_a_correction_is_named(study, by_google, review, cells, message):
    geocode(study(by_google, ["nowhere"]))
    review.fill(0, **cells)
    with pytest.raises(InputError, match=message):
        geocode(study(by_google, ["nowhere"]))


def test_geocoding_stops_at_the_cap_resumes_and_never_stores_a_failure(study, google, by_google):
    for context in (study(by_google + "max_elements = 2"), study(by_google, may_spend=False)):
        with pytest.raises(SpendingCapError, match="3 elements"):
            geocode(context)
    assert not google.requests
    google.faults = {number: Response({"status": "UNKNOWN_ERROR"}) for number in range(2, 7)}
    with pytest.raises(ServiceError):
        geocode(study(by_google))
    assert geocode(study(by_google + "max_elements = 2"))["lon"].notna().all()
    assert len(google.requests) == 8


def test_an_address_stays_one_value_of_the_query(study, google, by_google):
    odd = "A&B #2 &key=AIza-stand-in|x"
    geocode(study(by_google + 'suffix = "Town"\ncountry = "de"', [odd]))
    assert google.requests[0].query.keys() == {"address", "components", "key"}
    assert (google.requests[0].query["address"], google.requests[0].query["components"]) == (
        f"{odd}, Town",
        "country:DE",
    )


def test_nominatim_holds_a_street_that_stands_in_for_a_house(study, osm):
    osm.places = {
        "1 Oak Road": [osm_place(10.01, 50.05, "1, Oak Road, Town")],
        "2 Elm Road": [osm_place(10.02, 50.05, "Elm Road, Town", rank=26)],
        "Old Town": [osm_place(10.03, 50.05, "Old Town", rank=20), osm_place(10.09, 50.01, "Old Town Inn")],
    }
    keys = f'source = "nominatim"\nbase_url = "{osm.url}"'
    context = study(keys, list(osm.places), may_spend=False)
    table = geocode(context)
    assert table["precision"].tolist() == ["address", "street", "area"]
    assert table["status"].tolist() == ["matched", "review", "matched"]
    assert any("OpenStreetMap" in (credit.credit or "") for credit in context.audit.credits)
    geocode(study(keys, list(osm.places), refresh=True))
    assert len(osm.requests) == 3


@pytest.mark.parametrize(("refresh", "gap"), [("", 1), ('[refresh]\ncron = "0 6 * * *"', 15)])
def test_the_public_nominatim_is_used_within_its_policy(study, osm, monkeypatch, refresh, gap):
    monkeypatch.setattr(services, "PUBLIC_NOMINATIM", osm.url)
    monkeypatch.setattr(services, "is_public_nominatim", lambda url: url == osm.url)
    osm.least_gap = gap
    keys = f'source = "nominatim"\nuse_public_server = true\n{refresh}'
    with pytest.raises(SpendingCapError, match="at most 1,000"):
        geocode(study(keys, [f"{n} Oak Road" for n in range(1001)]))
    assert len(geocode(study(keys))) == len(osm.requests) == 3


def test_a_gazetteer_says_which_words_it_cannot_confirm(study, tmp_path):
    (tmp_path / "places.csv").write_text("name,lon,lat\nMill,10.01,50.01\nInn,10.02,50.02\nInn,10.08,50.08\n")
    keys, addresses = 'source = "gazetteer"\npath = "places.csv"\n', ["Mill, Germany", "The Mill", "Inn"]
    problems = geocode(study(keys, addresses))["problem"].tolist()
    assert 'cannot confirm "Germany"' in problems[0] and problems[1:] == ["partial match", "2 places match"]
    assert geocode(study(keys + 'ignore = ["Germany", "the"]', addresses))["lon"].tolist()[:2] == [
        10.01,
        10.01,
    ]


def test_demand_that_is_held_can_be_left_out_but_never_unasked(make_context):
    def read(missing):
        context = make_context(
            f'[demand]\npath = "homes.csv"\nmissing = "{missing}"\n'
            '[geocode]\nsource = "gazetteer"\npath = "places.csv"',
            homes_csv="id,address,population\na,Oak,5\nb,Nowhere,7\n",
            places_csv="name,lon,lat\nOak,10,50\n",
        )
        return read_demand(context, geocode(context)).table, context.audit

    with pytest.raises(InputError, match=r'row 3.*"Nowhere".*missing = "drop"'):
        read("refuse")
    table, audit = read("drop")
    assert table["id"].tolist() == ["a"]
    assert '"Nowhere". In geocode_review.csv' in audit.warnings[0]
