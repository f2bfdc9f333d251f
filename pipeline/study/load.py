"""Reading a study file, with all of its mistakes reported together."""

import codecs
import re
import tomllib
from pathlib import Path, PureWindowsPath
from typing import Any

from pipeline.errors import InputError
from pipeline.study import rules
from pipeline.study.mistakes import nearest, section_class, validated
from pipeline.study.source import Source
from pipeline.study.study import Study
from pipeline.urls import file_name

MAX_BYTES = 5_000_000
MAX_NESTING = 12


def load_study(file: str | Path, *, check_files: bool = False) -> Study:
    """The study in `file`, or in the `study.toml` of that folder."""
    path = Path(file).expanduser().resolve()
    if path.is_dir():
        path /= "study.toml"
    return study_from(read_toml(path), path, check_files=check_files)


def study_from(raw: dict[str, Any], path: Path, *, check_files: bool = False) -> Study:
    _fill_defaults(raw, path)
    _expand_paths(raw, Study)
    mistakes: list[str] = []
    sections: dict[str, Any] = {}
    for key, value in raw.items():
        if key in Study.model_fields:
            sections[key] = validated(key, value, mistakes)
        else:
            mistakes.append(f"{key}: unknown section or key. {nearest(key, Study.model_fields)}")
    if "demand" not in raw:
        mistakes.append('demand: this section is missing. Add [demand] with path = "your file".')
    mistakes += rules.mistakes(sections)
    if check_files:
        mistakes += rules.missing_files(sections, path.parent)
    if mistakes:
        count = "a mistake" if len(mistakes) == 1 else f"{len(mistakes)} mistakes"
        raise InputError(f"{path} has {count}:\n" + "\n".join(f"  - {mistake}" for mistake in mistakes))
    study = Study.model_construct(**sections)
    study._file = path
    return study


def read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB, too large for a study file.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"The study file {path} cannot be read: {error.strerror}. Check the path, "
            "or write a first study with `lokasi init FILE...`."
        ) from None
    try:
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}, is not UTF-8 text. Save the study file as UTF-8.") from None
    return parse_toml(text, str(path))


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", text)
    too_deep = InputError(f"{origin} nests more than {MAX_NESTING} levels deep. No key needs that.")
    # The parser's time grows with the square of a dotted key's length.
    if re.search(r"^[ \t\[]*(?:[\w\"'-]+[ \t]*\.[ \t]*){50}", text, re.MULTILINE):
        raise too_deep
    try:
        raw = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{origin} is not valid TOML: {error}. {_syntax_remedy(text, str(error))}") from None
    level: list[Any] = [raw]
    for _ in range(MAX_NESTING):
        nested = [item.values() if isinstance(item, dict) else item for item in level]
        level = [child for item in nested for child in item if isinstance(child, dict | list)]
    if level:
        raise too_deep
    return raw


def _syntax_remedy(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    if "\\" in line:
        return "Write a Windows path in single quotes, or with / for \\."
    if re.search("[“”‘’]", line):
        return 'Use straight quotes (") in place of curly ones.'
    if re.search(r"=\s*\d+,\d+\s*(#|$)", line):
        return "Write numbers with a decimal point, and without thousands separators."
    if "twice" in error or "overwrite" in error:
        return "Give each key and section once; several site files each take their own [[sites]]."
    return 'Text needs quotes, as in key = "text"; true and false are lower case.'


def _fill_defaults(raw: dict[str, Any], path: Path) -> None:
    raw.setdefault("name", path.parent.name or "study")
    # [sites] for [[sites]] can only mean a list of one.
    for table, key in ((raw, "sites"), (raw.get("demand"), "join")):
        if isinstance(table, dict) and isinstance(table.get(key), dict):
            table[key] = [table[key]]
    for sites in raw["sites"] if isinstance(raw.get("sites"), list) else []:
        if isinstance(sites, dict):
            file = sites.get("path") or file_name(str(sites.get("url", "")), "")
            stem = PureWindowsPath(str(file)).stem.removesuffix(".osm")
            sites.setdefault("group", str(sites.get("generate") or stem or "sites"))
    raw.setdefault("travel", {})
    if raw.get("scenarios") == {}:
        del raw["scenarios"]


def _expand_paths(table: dict[str, Any], section: type[Any]) -> None:
    """Take a bare path or URL for the source that it names."""
    for key, field in section.model_fields.items():
        inner, value = section_class(field.annotation), table.get(key)
        if inner is None or value is None:
            continue
        if isinstance(value, str) and issubclass(inner, Source):
            table[key] = {"url" if "://" in value else "path": value}
        elif section is Study and key in ("hazards", "scenarios", "plans") and isinstance(value, dict):
            value = list(value.values())
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, dict):
                _expand_paths(item, inner)
