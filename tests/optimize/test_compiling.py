"""Kernels are cached without going stale, and compile off the clock."""

import importlib
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from numba.core import event

from optimize import clock, compiling
from optimize.case import Deadline

KERNEL = """
from optimize.compiling import compiled
from stale_{source} import {name}

@compiled()
def {own}():
    return {value}
"""


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """Gives a kernel that reads a constant through a kernel in another file, as a new process finds it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    inner = KERNEL.format(source="constant", name="VALUE", own="inner", value="VALUE")
    outer = KERNEL.format(source="inner", name="inner", own="outer", value="inner()")
    (tmp_path / "stale_inner.py").write_text(inner)
    (tmp_path / "stale_outer.py").write_text(outer)

    def forget():
        for name in ("constant", "inner", "outer"):
            sys.modules.pop(f"stale_{name}", None)

    def load(value):
        forget()
        (tmp_path / "stale_constant.py").write_text(f"VALUE = {value}")
        importlib.invalidate_caches()
        importlib.import_module("optimize.compiling")._digest.cache_clear()
        return importlib.import_module("stale_outer").outer

    yield load
    forget()


def test_a_cached_kernel_is_renewed_when_only_another_file_changes(kernels, tmp_path):
    assert kernels(1)() == 1
    again = kernels(1)
    assert again() == 1
    assert again.stats.cache_hits
    assert kernels(2)() == 2
    callee = tmp_path / "stale_inner.py"
    callee.write_text(callee.read_text().replace("return VALUE", "return -VALUE"))
    assert kernels(2)() == -2


@pytest.fixture
def wall(monkeypatch):
    """Time that passes only when a test says so."""
    wall = SimpleNamespace(seconds=0.0)
    for module in (clock, compiling):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: wall.seconds))
    monkeypatch.setattr(clock, "_left_out", clock._LeftOut())
    monkeypatch.setattr(compiling._COMPILE_TIME, "state", (0.0, None))

    return wall


def test_compiling_does_not_use_up_a_time_limit(kernels, wall):
    class Slow(event.Listener):
        def on_start(self, event):
            wall.seconds += 60

        def on_end(self, event):
            pass

    kernel, deadline = kernels(1), Deadline.after(5)
    with event.install_listener("numba:compile", Slow()):
        kernel()
    assert wall.seconds >= 120
    assert deadline.left == 5
    wall.seconds += 5
    assert deadline.passed


def test_compiling_is_off_the_clock_only_of_the_threads_that_wait_for_it(kernels, wall):
    kernel, bystander = kernels(1), Deadline.after(5)
    compiling_began, other_waits = threading.Event(), threading.Event()

    class Slow(event.Listener):
        def on_start(self, event):
            compiling_began.set()
            assert other_waits.wait(60)
            wall.seconds += 60

        def on_end(self, event):
            pass

    class Waiting(Slow):
        def on_start(self, event):
            if threading.current_thread().name.startswith("second"):
                other_waits.set()

    def left_after_the_kernel():
        deadline = Deadline.after(5)
        assert kernel() == 1
        return deadline.left

    with (
        event.install_listener("numba:compile", Slow()),
        event.install_listener("numba:compiler_lock", Waiting()),
        ThreadPoolExecutor(1, "first") as first,
        ThreadPoolExecutor(1, "second") as second,
    ):
        compiler = first.submit(left_after_the_kernel)
        assert compiling_began.wait(60)
        waiter = second.submit(left_after_the_kernel)
        assert (compiler.result(), waiter.result()) == (5, 5)
    assert bystander.passed


def test_no_kernel_goes_past_the_shared_decorator():
    root = Path(clock.__file__).parents[1]
    files = [file for package in ("optimize", "pipeline") for file in (root / package).rglob("*.py")]
    assert [file.name for file in files if "njit" in file.read_text("utf-8")] == ["compiling.py"]
