"""A long solve shows how it stands, and Ctrl-C keeps its best plan."""

import re
import signal
import subprocess

import numpy as np
import pytest

import lokasi
from assets.instance import open_instance
from tests.village import LOKASI, edit, results_in

STUDY = """
[demand]
path = "points.csv"
crs = "plane"
[[sites]]
generate = "demand"
[analyses]
enabled = false
[plans.reach]
model = "max_cover"
solver = "de"
within = 12
add = [120, 9]
search = { iterations = 1_000_000_000, stall = 1_000_000_000 }
"""


@pytest.fixture
def endless(write_study):
    """Opening every site is proven best at once. The search for nine never ends."""
    rows = [
        f"p{n},{x:.2f},{y:.2f},1\n"
        for n, (x, y) in enumerate(np.random.default_rng(0).uniform(0, 99, (120, 2)))
    ]
    return write_study(STUDY, points_csv="id,x,y,population\n" + "".join(rows))


def solving(study):
    """The run, once its piped log has shown a plan, a bound and a gap."""
    run = subprocess.Popen([LOKASI, "run", study], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    for line in run.stdout:
        if found := re.search(r"add = 9: best ([\d.]+), bound [\d.,]+, gap", line):
            return run, float(found[1])
    pytest.fail(run.stderr.read())


def test_ctrl_c_keeps_the_best_plan_and_the_next_run_goes_on(endless):
    run, shown = solving(endless)
    run.send_signal(signal.SIGINT)
    printed, errors = run.communicate()
    assert run.returncode == 1 and "Traceback" not in errors and "interrupted" in printed
    out = endless.parent / "out"
    every, nine = results_in(out)["plans"]
    assert (every["status"], "interrupted" in every, nine["status"], nine["interrupted"]) == (
        "optimal",
        False,
        "feasible",
        True,
    )
    assert shown - 1e-3 <= nine["objective"] < nine["bound"] and len(nine["open"]) == 9
    assert "interrupted" in (out / "report.html").read_text("utf-8")
    with open_instance(endless.parent / ".lokasi/dagster") as instance:
        assert any(", gap " in entry.user_message for entry in instance.all_logs(instance.get_run_ids()[0]))

    run, again = solving(endless)
    run.send_signal(signal.SIGINT)
    run.communicate()
    assert again >= nine["objective"] - 1e-3 and results_in(out)["plans"][0]["seconds"] == every["seconds"]

    edit(endless, "add = [120, 9]", "add = 9\ntime_limit = 0.001")
    (resumed,) = lokasi.run(endless)["plans"]
    assert resumed["objective"] >= nine["objective"] and "interrupted" not in resumed


def test_a_second_ctrl_c_stops_at_once(endless):
    run, _ = solving(endless)
    run.send_signal(signal.SIGINT)
    assert any("plans/reach" in line and line.rstrip().endswith(" s") for line in run.stdout)
    run.send_signal(signal.SIGINT)
    errors = run.communicate()[1]
    assert run.returncode == 1 and "Traceback" not in errors and not (endless.parent / "out").exists()
