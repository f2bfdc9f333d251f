"""Recognising an OpenStreetMap file, and how much of a large one is read."""

import bz2
import gzip
import zlib
from pathlib import Path

from pipeline.errors import InputError

# A larger file is read only around the demand.
WHOLE_FILE_MB = 10
MARGIN_KM = 25.0


def osm_format(path: Path) -> str | None:
    """osmium's name for the file's format, judged by its first bytes; None if it is no OSM file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(4096)
    if b"OSMHeader" in head[:32]:
        return "pbf"
    if head.startswith(b"\xff\xe0\x04o5m"):
        return "o5m"
    ending = ".gz" if head.startswith(b"\x1f\x8b") else ".bz2" if head.startswith(b"BZh") else ""
    if ending:
        try:
            with (gzip.open if ending == ".gz" else bz2.open)(path, "rb") as packed:
                head = packed.read(4096)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path.name} is damaged or cut short ({error}). Download it again.") from None
    is_xml = head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
    return (
        f"osm{ending}"
        if is_xml and any(b"<osm" + space in head for space in (b" ", b">", b"\n", b"\r"))
        else None
    )
