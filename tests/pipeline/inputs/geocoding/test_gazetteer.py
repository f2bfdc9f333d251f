import random

import osmium
import pytest
from pyproj import Geod

from pipeline.inputs.geocoding.entries import read_gazetteer

PLACES = """
    name,district,lon,lat
    KELURAHAN BALEKAMBANG,Jakarta Timur,106.85,-6.28
    KELURAHAN HARAPAN MULIA,Jakarta Pusat,106.86,-6.17
    Kampung Baru,Jakarta Timur,106.90,-6.30
    Kampung Baru,Jakarta Barat,106.70,-6.15
    12 High Street,Old Town,106.80,-6.20
    Jalan Merdeka 7A,Old Town,106.81,-6.20
    Jalan Merdeka,Old Town,106.82,-6.20
"""


def gazetteer(make_context, keys, **files):
    context = make_context(f'[demand]\npath = "d.csv"\n[geocode]\nsource = "gazetteer"\n{keys}', **files)
    return read_gazetteer(context, context.study.geocode)


@pytest.mark.parametrize(
    ("address", "lons", "partial"),
    [
        ("Bale Kambang", [106.85], False),
        ("Kel. Balekambang, Jakarta, Indonesia", [106.85], False),
        ("Balekambang, Surabaya", [106.85], True),
        ("Harapan Mulya", [106.86], True),
        ("Kampung Baru", [106.90, 106.70], False),
        ("Kampung Baru, Jakarta Barat", [106.70], False),
        ("High St. 12", [106.80], False),
        ("121 High Street", [106.80], True),
        ("Jl. Merdeka No. 7 a, Old Town", [106.81], False),
        ("Jl. Merdeka 7", [106.82], True),
        ("Gang Buntu 3, Balekambang", [106.85], True),
        ("Perumahan Balekambang", [106.85], True),
        ("Atlantis", [], None),
        ("Indonesia", [], None),
        ("--", [], None),
    ],
)
def test_a_layer_of_names(make_context, address, lons, partial):
    keys = 'path = "places.csv"\nignore = ["Kelurahan", "Kel", "Indonesia"]'
    hits = gazetteer(make_context, keys, places_csv=PLACES).find(address)
    assert [(hit.lon, hit.partial) for hit in hits] == [(pytest.approx(lon), partial) for lon in lons]


def test_the_addresses_of_a_real_extract_come_back_where_they_are(make_context, reference):
    path = reference / "data/las_palmas/example_las_palmas_2023_osm_20230221.pbf"
    found = gazetteer(make_context, f"[travel]\nsource = 'roads'\npath = '{path}'")
    doors = [
        (f"{node.tags['addr:street']}, {node.tags['addr:housenumber']}", node.lon, node.lat)
        for node in osmium.FileProcessor(path, osmium.osm.NODE).with_filter(
            osmium.filter.KeyFilter("addr:street")
        )
        if node.tags.get("addr:housenumber", "").isdigit()
    ]
    for address, lon, lat in random.Random(1).sample(doors, 200):
        hits = found.find(address.upper())
        assert not any(hit.partial for hit in hits), address
        assert min(Geod(ellps="WGS84").inv(lon, lat, hit.lon, hit.lat)[2] for hit in hits) < 200, address
    for street in sorted({address.rpartition(",")[0] for address, _, _ in doors})[:40]:
        assert all(hit.partial for hit in found.find(f"{street} 9999")), street
