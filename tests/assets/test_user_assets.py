"""A study among a user's own Dagster assets."""

import re
from pathlib import Path

import dagster as dg
import geopandas as gpd
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

import lokasi
from tests.village import chosen, edit, results_in

HAMLETS = dg.AssetKey(["warehouse", "hamlets"])


def materialize(definitions, **options):
    return definitions.resolve_implicit_global_asset_job_def().execute_in_process(**options)


def parents(definitions, key):
    node = definitions.resolve_asset_graph().get(dg.AssetKey.from_user_string(key))
    return {parent.to_user_string() for parent in node.parent_keys}


def below(seen, *keys):
    names = {f"input_{number}": key for number, key in enumerate(keys)}

    @dg.asset(ins={name: dg.AssetIn(["village", *key.split("/")]) for name, key in names.items()})
    def mine(**inputs):
        seen.update({names[name]: value for name, value in inputs.items()})

    return mine


def with_warehouse(village, make, *others):
    edit(village, 'path = "hamlets.csv"', 'asset = "warehouse/hamlets"')
    hamlets = dg.asset(key=HAMLETS)(lambda: make())
    return dg.Definitions.merge(lokasi.definitions(village), dg.Definitions(assets=[hamlets, *others]))


def test_a_users_assets_above_and_below_a_study(village):
    frame, seen = pd.read_csv(village.with_name("hamlets.csv")), {}
    edit(village, "[output]", "[output]\ntravel = true")
    edit(
        village,
        "[output]",
        "[scenarios.slow]\nprobability = 0.5\n[scenarios.same]\nprobability = 0.5\n[output]",
    )
    wanted = below(seen, "demand", "sites", "travel/slow", "travel/same", "plans/cover", "exports")
    definitions, out = with_warehouse(village, lambda: frame, wanted), village.parent / "out"
    assert parents(definitions, "village/demand") == {"warehouse/hamlets"}
    assert materialize(definitions).success

    for name in ("demand", "sites"):
        assert_geodataframe_equal(seen[name], gpd.read_parquet(out / f"tables/{name}.parquet"))
    both = pd.concat([seen["travel/slow"], seen["travel/same"]], ignore_index=True)
    pd.testing.assert_frame_equal(both, pd.read_parquet(out / "tables/travel.parquet"))
    one, two = seen["plans/cover"]
    assert (one.add, one.status, one.objective, one.open, one.new) == (1, "optimal", 260, ["b"], ["b"])
    assert (two.add, two.objective, two.sites["id"].tolist()) == (2, 310, two.open)
    assert one.assignments.query("scenario == 'slow' and site == 'b'")["weight"].sum() == 260
    assert one.demand["id"].tolist() == list("abcde")
    assert chosen(seen["exports"]) == chosen(results_in(out))

    materialize(definitions)
    assert results_in(out)["computed"] == []
    frame.loc[4, "population"] = 400
    materialize(definitions)
    assert seen["plans/cover"][0].open == ["d"] and "travel/slow" not in results_in(out)["computed"]
    # The command line has no way to the user's asset, and goes by its last frame.
    assert chosen(lokasi.run(village))["cover", 1] == (["d"], 510)


@pytest.mark.parametrize(
    "dressed",
    [
        lambda frame: frame.rename(columns={"id": "hamlet"}).set_index("hamlet"),
        lambda frame: frame.set_index("id", drop=False),
        lambda frame: frame.assign(population=[100, "60", 100.0, 10, "40"]).set_axis([9, 7, 5, 3, 1]),
        lambda frame: frame.drop(columns=["x", "y"]).assign(spot=list(gpd.points_from_xy(frame.x, frame.y))),
    ],
)
def test_frames_as_people_keep_them(village, dressed):
    before = chosen(lokasi.run(village))
    frame = dressed(pd.read_csv(village.with_name("hamlets.csv")))
    untouched = frame.copy()
    materialize(with_warehouse(village, lambda: frame))
    assert chosen(results_in(village.parent / "out")) == before
    pd.testing.assert_frame_equal(frame, untouched)


def test_an_asset_that_gives_no_frame_is_named(village):
    definitions = with_warehouse(village, lambda: [1, 2])
    with pytest.raises(lokasi.InputError, match="warehouse/hamlets"):
        lokasi.run(village)
    with pytest.raises(dg.Failure, match=r"warehouse/hamlets.*list"):
        materialize(definitions)


def test_each_file_is_in_the_lineage_without_its_token(village):
    more = '[[sites]]\npath = "shops/hamlets.csv"\n[hazards.flood]\nurl = "https://maps.invalid/f.gpkg?token=s3cret"'
    edit(village, "[analyses]", f"{more}\n[analyses]")
    definitions = lokasi.definitions(village)
    files = {
        key: {p for p in parents(definitions, f"village/{key}") if "/files/" in p}
        for key in ("demand", "sites/given", "hazards", "exports")
    }
    assert files["hazards"] == {"village/files/f.gpkg"} and not files["exports"]
    assert len(files["demand"] | files["sites/given"]) == 2
    assert "s3cret" not in repr(definitions.resolve_all_asset_specs())


def test_two_studies_merge_under_the_users_executor(village, tmp_path):
    other = village.with_name("other.toml")
    other.write_text(village.read_text().replace('"village"', '"other"'))
    mine = dg.Definitions(executor=dg.multiprocess_executor)
    merged = dg.Definitions.merge(lokasi.definitions(village), lokasi.definitions(other), mine)
    dg.Definitions.validate_loadable(merged)
    assert merged.resolve_job_def("other___run").executor_def is dg.in_process_executor


def test_the_manuals_example_runs(village, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/dagster.md").read_text("utf-8")
    edit(village, '"village"', '"city"')
    edit(village, "plans.cover", "plans.reach")
    edit(village, 'generate = "demand"', 'asset = "warehouse/shops"\ncrs = "plane"')
    village.with_name("shops.csv").write_text("id,x,y,role\nold,0,0,existing\nmid,2,0,\nend,4,0,\n")
    monkeypatch.chdir(village.parent)
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names := {})
    assert materialize(names["defs"]).output_for_node("openings") == ["mid", "end"]
