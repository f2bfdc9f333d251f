"""`lokasi.run` inside a program that has threads, loggers and an event loop of its own."""

import asyncio
import gc
import logging
import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import lokasi
from tests.pipeline.io.services.fixtures import *  # noqa: F403
from tests.pipeline.io.services.server import Response, Server
from tests.pipeline.io.services.services import KEY, Google
from tests.village import chosen, edit, write_village


def test_two_runs_at_once_each_use_their_own_key(tmp_path, serve):
    google, both_asking = serve(Google()), threading.Barrier(2, timeout=120)
    servers, studies, exported = {}, [], []

    def answer(request):
        both_asking.wait()
        exported.append(os.environ.get("GOOGLE_MAPS_API_KEY"))
        request.query["sent"] = request.headers["X-Goog-Api-Key"]
        request.headers.replace_header("X-Goog-Api-Key", KEY)
        return google.answer(request)

    for key in ("AIzaFirst", "AIzaSecond"):
        servers[key], study = serve(Server(answer)), write_village(tmp_path / key)
        edit(study.with_name("hamlets.csv"), "id,x,y", "id,lon,lat")
        travel = f'[travel]\nsource = "google"\naccept_terms = true\nbase_url = "{servers[key].url}"'
        edit(study, 'crs = "plane"', travel)
        edit(study, "within = 2", "within = 9000")
        study.with_name(".env").write_text(f"GOOGLE_MAPS_API_KEY={key}\n")
        studies.append(study)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lokasi.run, studies))

    assert [chosen(one)["wide", 1][1] for one in results] == [310, 310]
    assert all({request.query["sent"] for request in servers[key].requests} == {key} for key in servers)
    assert set(exported) == {None}


def test_the_callers_log_handlers_stay_open(village):
    handler = logging.FileHandler(village.with_name("mine.log"))
    lokasi.run(village)
    assert handler.stream is not None
    handler.close()


def test_a_run_inside_an_event_loop_warns_of_nothing(village):
    async def notebook():
        loop = asyncio.get_running_loop()
        results = lokasi.run(village)
        await asyncio.sleep(0)
        assert asyncio.get_running_loop() is loop
        return results

    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", RuntimeWarning)
        results = asyncio.run(notebook())
        gc.collect()
    assert chosen(results)["cover", 1] == (["b"], 260)
    assert not [warning for warning in heard if warning.category is RuntimeWarning]


def test_variables_for_libraries_hold_only_during_the_run(village, file_server, monkeypatch):
    for name in ("http_proxy", "HTTP_PROXY", "no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    hamlets = village.with_name("hamlets.csv").read_bytes()
    proxy = Server(lambda request: Response(hamlets))
    edit(village, 'path = "hamlets.csv"', f'url = "{file_server.url("hamlets.csv")}"')
    village.with_name(".env").write_text(f"HTTP_PROXY={proxy.url}\n")
    try:
        assert lokasi.run(village)["inputs"]["population"] == 310
    finally:
        proxy.close()
    assert "HTTP_PROXY" not in os.environ
