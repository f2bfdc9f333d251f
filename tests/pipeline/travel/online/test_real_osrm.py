"""The client against OSRM itself, on a grid of streets."""

import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import requests

from pipeline.errors import InputError
from pipeline.travel.catalog import open_router
from tests.pipeline.travel.roads.streets import osm_xml, places
from tests.servers.process import free_port, running

SIDE, BLOCK_M = 6, 400


@pytest.fixture(scope="module", params=["ch", "mld"])
def address(request, need, tmp_path_factory):
    """Of a server that takes tables of 5 × 5. The southern street runs one way, to the east."""
    programs = Path(need(shutil.which("osrm-routed"), "OSRM is not installed")).resolve().parent
    profile = need(next(programs.parent.glob("share/**/profiles/car.lua"), None), "OSRM has no car profile")
    folder, numbers = tmp_path_factory.mktemp("osrm"), np.arange(1, SIDE**2 + 1).reshape(SIDE, SIDE)
    nodes = {number: (x * BLOCK_M, y * BLOCK_M) for (y, x), number in np.ndenumerate(numbers)}
    ways = [(line, {"highway": "residential"}) for line in (*numbers, *numbers.T)]
    ways[0][1]["oneway"] = "yes"
    (folder / "town.osm").write_text(osm_xml(nodes, ways))
    subprocess.run([programs / "osrm-extract", "-p", profile, "town.osm"], cwd=folder, check=True)
    for step in ["contract"] if request.param == "ch" else ["partition", "customize"]:
        subprocess.run([programs / f"osrm-{step}", "town.osrm"], cwd=folder, check=True)
    port = free_port()
    options = ["--ip", "127.0.0.1", "--port", port, "--algorithm", request.param, "--max-table-size", 5]
    with running(
        [programs / "osrm-routed", *options, "town.osrm"], folder / "log", port, grace=1, cwd=folder
    ):
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
def table(make_context, address):
    def ask(homes, shops, keys=""):
        context = make_context(
            f'[demand]\npath = "d.csv"\n[travel]\nsource = "osrm"\nbase_url = "{address}"\n{keys}'
        )
        router = open_router(context, context.study.scenarios["base"])
        return router.table(places(homes, 4326), places(shops, 4326), math.inf).dense()

    return ask


def test_a_table_in_pieces_equals_the_servers_own_routes(table, address):
    homes, shops = np.split(np.random.default_rng(3).uniform(0, 2000, (18, 2)), [11])

    def minutes(*ends):
        spots = ";".join(f"{point.x:.6f},{point.y:.6f}" for point in places(ends, 4326).geometry)
        return (
            requests.get(f"{address}/route/v1/driving/{spots}", timeout=30).json()["routes"][0]["duration"]
            / 60
        )

    routes = np.array([[minutes(home, shop) for shop in shops] for home in homes])
    assert table(homes, shops) == pytest.approx(routes, abs=0.01)


@pytest.mark.parametrize(("direction", "metres"), [("to_site", 200), ("from_site", 1400)])
def test_a_one_way_street_is_driven_one_way(table, direction, metres):
    found = table([(500, 0)], [(700, 0)], f'unit = "m"\ndirection = "{direction}"')
    assert found.item() == pytest.approx(metres, rel=0.01)


def test_a_place_off_the_map_is_named(table):
    with pytest.raises(InputError, match='no road within 5,000 m of "p1"'):
        table([(0, 0), (40_000, 0)], [(700, 0)])
