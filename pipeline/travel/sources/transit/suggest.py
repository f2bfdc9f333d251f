"""Recognising feeds among the files given to `lokasi init`, and choosing a departure for them."""

import zipfile
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path, PurePosixPath

from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.study.source import Source
from pipeline.travel.source import SuggestedKey, Suggestion
from pipeline.travel.sources.transit.gtfs.calendar import WEEKDAYS, ordinary_weekday
from pipeline.travel.sources.transit.gtfs.files import open_feeds
from pipeline.travel.sources.transit.gtfs.read import read_service

WITHIN = 30


def suggest(context: Context, files: Sequence[Path]) -> Suggestion | None:
    feeds = list(dict.fromkeys(feed.absolute() for file in files for feed in _feeds_at(file)))
    if not feeds:
        return None
    calendars = []
    for path in feeds:
        with open_feeds(context, path, Source()) as found:
            calendars += [read_service(context, own)[0] for own in found]
    periods = "; ".join(calendar.period() for calendar in calendars)
    day = ordinary_weekday(calendars, date.today())
    if day is None:
        raise InputError(f"The feeds share no date: {periods}. Give feeds of the same period.")
    return Suggestion(
        about=f"public transport from {', '.join(path.name for path in feeds)}",
        files=[file for path in feeds for file in (path.rglob("*.txt") if path.is_dir() else [path])],
        keys=[
            SuggestedKey("gtfs", feeds if len(feeds) > 1 else feeds[0]),
            SuggestedKey(
                "departure",
                f"{day} 08:00",
                f"CHECK: an ordinary {WEEKDAYS[day.weekday()].title()}; {periods}",
            ),
        ],
        within=WITHIN,
    )


def _feeds_at(path: Path, depth: int = 0) -> Iterator[Path]:
    """The feed that `path` is, or is a file of, or else those in that folder and in its folders."""
    if path.suffix.lower() == ".txt" and not depth:
        path, depth = path.parent, 2
    if path.is_dir():
        if any(file.name.lower() == "stop_times.txt" for file in path.iterdir()):
            yield path
        elif depth < 2:
            inside = (file for file in sorted(path.iterdir()) if not file.name.startswith("."))
            yield from (feed for file in inside for feed in _feeds_at(file, depth + 1))
    elif path.suffix.lower() == ".zip" and depth < 2 and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = {PurePosixPath(name.replace("\\", "/")).name.lower() for name in archive.namelist()}
        if "stop_times.txt" in names or any(
            name.startswith("google_") and name.endswith(".zip") for name in names
        ):
            yield path
