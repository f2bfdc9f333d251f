"""Our inner packages have everyday names, so a user's own file can stand in their way."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("assets", "pipeline", "optimize")
HOME = Path(__file__).resolve().parent.parent


def refuse_shadowed_packages() -> None:
    # `python -m lokasi` puts the current folder first, although no script of the user's runs.
    command = sys.orig_argv[1:]
    if "-m" in command[:-1] and command[command.index("-m") + 1] == "lokasi" and Path.cwd().resolve() != HOME:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path.cwd().resolve()]
    for name in PACKAGES:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = spec.origin if (spec := find_spec(name)) else None
        if found and Path(found).resolve().parent != HOME / name:
            theirs = Path(found).parent if Path(found).name == "__init__.py" else Path(found)
            raise ImportError(
                f"{theirs} shadows Lokasi's own `{name}` package. Rename it, or run your script from "
                "another folder. The `lokasi` command is not affected."
            )
