"""Telling the forms of file apart, and which keys apply to each."""

from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath

from pipeline.errors import InputError
from pipeline.study.source import Section
from pipeline.wording import listed_text, quoted

_ENDINGS = {
    "text": ".csv .tsv .txt .psv .dat",
    "workbook": ".xlsx .xlsm .xlsb .xls .ods",
    "parquet": ".parquet .geoparquet .pq",
    "layer": ".shp .gpkg .geojson .json .geojsonl .geojsons .topojson .kml .kmz .gml .xml .gpx .fgb .gdb .sqlite "
    ".tab .mif .dxf .dbf",
    "raster": ".tif .tiff .asc .img .vrt .nc .bil .grd .jp2 .hgt .sdat .rst .flt",
    "archive": ".zip .gz .bz2 .xz",
}
ROAD_ENDINGS = (".pbf", ".osm", ".osm.bz2", ".osm.gz", ".osm.xml", ".graphml")
_FORMS = {ending: form for form, endings in _ENDINGS.items() for ending in endings.split()}
_NOUNS = {
    "text": "a text table",
    "workbook": "a workbook",
    "parquet": "a Parquet table",
    "layer": "a vector layer",
    "raster": "a raster",
}
_APPLIES_TO = {
    "delimiter": {"text"},
    "encoding": {"text", "layer"},
    "header_row": {"text", "workbook"},
    "sheet": {"workbook"},
    "hidden_rows": {"workbook"},
    "layer": {"layer"},
    "decimal": {"text", "workbook", "parquet", "layer"},
    "filter": {"text", "workbook", "parquet", "layer"},
}


class ChoiceError(InputError):
    """A file holds several tables, and the study must choose one of `options` with `key`."""

    def __init__(self, fact: str, key: str = "", options: Sequence[object] = ()) -> None:
        self.key, self.options = key, [str(option) for option in options]
        choice = (
            f": {listed_text(options, 20)}. Choose one, as in {key} = {quoted(options[0])}."
            if options
            else ""
        )
        super().__init__(fact + choice)


class NoRowsError(InputError):
    """A whole file with nothing in it. `header` is None for a layer, which needs none to be one."""

    def __init__(self, fact: str, header: Sequence[str] | None = None) -> None:
        self.header = header
        super().__init__(fact)


def form_by_name(name: str) -> str | None:
    return _FORMS.get(PurePath(name).suffix.lower())


def form_of(path: Path, label: str) -> str:
    """Content outranks the name, since downloads and exports often have the wrong ending."""
    named = form_by_name(path.name)
    if path.is_dir():
        return "parquet" if named == "parquet" else "layer"
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(
            f"{label} cannot be opened: {error.strerror}. Close any program that locks it."
        ) from None
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{label} is a Git LFS pointer, not the data. Fetch it with `git lfs pull`.")
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")) or head.lstrip().lower().startswith(
        b"ncols"
    ):
        return "raster"
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return "layer" if named == "layer" else "workbook"
    if head.startswith(b"%PDF"):
        raise InputError(f"{label} is a PDF document, not a table. Get the data as CSV or a workbook.")
    if b"<OGRVRTDataSource" in head:
        return "layer"
    if named == "workbook":
        return "text"
    if path.suffix.lower() == ".tab" and not head.lower().startswith(b"!table"):
        return "text"
    if named is None and path.suffix == "" and b"\0" not in head and head.lstrip()[:1] not in (b"{", b"<"):
        return "text"
    return named or "layer"


def refuse_keys(section: Section, keys: Iterable[str], label: str, reason: str) -> None:
    """Refuses those of `keys` that the study sets. `reason` follows the file's name, as in "is a raster"."""
    if given := section.given(keys):
        names = ", ".join(f"`{key}`" for key in given)
        raise InputError(
            f"{label} {reason}, so {names} cannot apply. Remove {'it' if len(given) == 1 else 'them'}."
        )


def refuse_other_forms_keys(section: Section, form: str, layer: str | None, label: str) -> None:
    keys = [key for key, forms in _APPLIES_TO.items() if form not in forms and (key != "layer" or layer)]
    refuse_keys(section, keys, label, f"is {_NOUNS[form]}")
