"""A study small enough to check by hand: five hamlets on a line, 1 km apart."""

import json
import subprocess
import sys
from pathlib import Path

from pipeline.io.store.home import home_of
from pipeline.load import load_study
from pipeline.outputs.history.log import History
from pipeline.study.environment import Environment

HAMLETS = """\
id,x,y,population
a,0,0,100
b,1,0,60
c,2,0,100
d,3,0,10
e,4,0,40
"""

STUDY = """\
name = "village"

[demand]
path = "hamlets.csv"
crs = "plane"

[[sites]]
generate = "demand"
group = "spots"

[analyses]
enabled = false

[output]
report = false

[plans.cover]
model = "max_cover"
add = [1, 2]
within = 1

[plans.wide]
model = "max_cover"
add = 1
within = 2
"""

LOKASI = str(Path(sys.executable).with_name("lokasi"))


def write_village(folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "hamlets.csv").write_text(HAMLETS)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))


def chosen(results):
    return {(plan["name"], plan["add"]): (plan["open"], plan["objective"]) for plan in results["plans"]}


def history_of(file):
    study = load_study(file)
    return History(study, home_of(study, Environment.of(file))).runs()


def results_in(folder):
    return json.loads((folder / "results.json").read_text("utf-8"))


def contents(folder):
    """The visible files, as a reader sees them."""
    files = (path for path in folder.rglob("*") if path.is_file())
    named = {path.relative_to(folder).as_posix(): path for path in files}
    return {name: path.read_bytes() for name, path in named.items() if not name.startswith(".")}


def command(*arguments, **options):
    return subprocess.run(
        [LOKASI, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )
