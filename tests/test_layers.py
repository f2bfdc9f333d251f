"""Each package imports only from those below it."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
GIS = {"geopandas", "shapely", "pyproj", "rasterio", "pyogrio", "osmnx", "osmium"}
BARRED = {
    "lokasi": set(),
    "assets": {"lokasi"},
    "pipeline": {"lokasi", "assets", "dagster"},
    "optimize": {"lokasi", "assets", "pipeline", "dagster", "pandas", *GIS},
}


@pytest.mark.parametrize("package", BARRED)
def test_imports(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    for file in files:
        nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
        names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
        assert not {name.partition(".")[0] for name in names} & (
            BARRED[package] | {"pickle", "tests", "benchmarks"}
        ), file
