import geopandas as gpd
import networkx as nx
import pandas as pd
import pytest
import rasterio

import lokasi
from lokasi.demo.town import write_town
from pipeline.errors import InputError


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("demo") / "a new town").parent


def test_the_town_has_its_people_and_one_network_that_only_bridges_hold_together(town):
    with rasterio.open(town / "population.tif") as raster:
        assert raster.read(1, masked=True).sum() == 140_000
    roads = gpd.read_file(town / "roads.geojson")
    graph = nx.DiGraph()
    for road in roads.itertuples():
        ends = road.geometry.coords[0], road.geometry.coords[-1]
        graph.add_edges_from(
            [ends] if road.oneway == "yes" else [ends, ends[::-1]], bridge=road.bridge == "yes"
        )
    assert nx.is_strongly_connected(graph) and (roads["oneway"] == "yes").sum() > 100
    graph.remove_edges_from([(a, b) for a, b, bridge in graph.edges(data="bridge") if bridge])
    assert nx.number_weakly_connected_components(graph) == 2
    assert "GENERATED" in (town / "study.toml").read_text("utf-8").splitlines()[0]


def test_writing_again_restores_what_is_missing_and_overwrites_nothing(town, tmp_path):
    (tmp_path / "roads.geojson").write_bytes((town / "roads.geojson").read_bytes())
    write_town(tmp_path)
    assert all(file.read_bytes() == (town / file.name).read_bytes() for file in tmp_path.iterdir())
    (tmp_path / "shops.csv").write_text("mine")
    (tmp_path / "population.tif").unlink()
    with pytest.raises(InputError, match=r"already holds shops\.csv"):
        write_town(tmp_path)
    assert (tmp_path / "shops.csv").read_text() == "mine" and not (tmp_path / "population.tif").exists()


def test_the_study_tells_its_story(town):
    plans = {(plan["name"], plan["add"]): plan for plan in lokasi.run(town / "study.toml")["plans"]}
    best, offer, profit = plans["reach", 3], plans["offer", None], plans["profit", 2]
    assert {plan["status"] for plan in plans.values()} == {"optimal"}
    assert best["metrics"]["covered_share"] > offer["metrics"]["covered_share"] + 0.05
    assert all(opening["profit_added"] > 0 for opening in profit["retail"]["openings"])
    by_scenario = {name: each["covered_share"] for name, each in best["metrics"]["scenarios"].items()}
    assert by_scenario["typical"] > max(by_scenario["rush_hour"], by_scenario["flood"]) + 0.05
    sites = pd.read_parquet(town / "out/tables/sites.parquet").set_index("id")
    assert sites.loc[best["open"], "safe"].all() and not sites["safe"].all()
