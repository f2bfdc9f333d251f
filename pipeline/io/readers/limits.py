"""The `[limits]` on input, checked before the work that they guard."""

from pathlib import Path

from pipeline.errors import InputError
from pipeline.io.context import Context


def check_limit(context: Context, limit: str, found: float, subject: str) -> None:
    """`subject` says what was found, as in "demand: zones.csv has 12 rows"."""
    allowed = getattr(context.study.limits, limit)
    if found > allowed:
        raise InputError(
            f"{subject}, past the limit of {allowed:,.10g}. Raise `{limit}` under [limits] to go on."
        )


def check_size(context: Context, path: Path, key: str) -> None:
    """A shapefile counts with its attributes, and a folder with all that it holds."""
    if path.is_dir():
        parts = [part for part in path.rglob("*") if part.is_file()]
    else:
        parts = [path, *filter(None, [sidecar(path, ".dbf") if path.suffix.lower() == ".shp" else None])]
    size = sum(part.stat().st_size for part in parts)
    if size == 0:
        raise InputError(f"{key}: {path.name} is empty. Save or download it again.")
    check_limit(context, "file_mb", size / 1e6, f"{key}: {path.name} is {size / 1e6:,.4g} MB")


def check_rows(context: Context, rows: int, label: str) -> None:
    check_limit(context, "rows", rows, f"{label} has {rows:,} rows")


def check_columns(context: Context, columns: int, label: str) -> None:
    check_limit(context, "columns", columns, f"{label} has {columns:,} columns")


def sidecar(path: Path, ending: str) -> Path | None:
    return next(filter(Path.is_file, (path.with_suffix(ending), path.with_suffix(ending.upper()))), None)
