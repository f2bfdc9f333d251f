"""The version of the code that a step runs, so that an upgrade makes again only what it may have changed."""

import dis
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from pipeline.io.store.digest import digest

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("pipeline", "optimize")
# The schema asks the solvers whether they take a plan's keys. That is over before any step runs.
SCHEMA = ROOT / "pipeline" / "study"

_IMPORT = re.compile(rf"^( *)from ((?:{'|'.join(PACKAGES)})[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_FOR_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:\n(?:(?: .*)?\n)*", re.MULTILINE)


# A function, or the name of a module or package that is imported.
Code = Callable[..., Any] | str


def code_version(*code: Code) -> str:
    """Of all the files that this code can reach by imports."""
    return _version(tuple(map(_unwrapped, code)))


@cache
def _version(code: tuple[Code, ...]) -> str:
    return digest(*(_content(file) for file in files_of(*code)))


def files_of(*code: Code) -> list[Path]:
    """A function's module may also hold other steps, so of its functions only those that it calls count."""
    partly, waiting, reached = set(), [], set()
    for part in map(_unwrapped, code):
        if isinstance(part, FunctionType):
            partly.add(own := Path(part.__code__.co_filename).resolve())
            waiting += [*_imports(own, in_functions=False), *_files(_imported_by(part, set()))]
        else:
            module = sys.modules[part if isinstance(part, str) else part.__module__]
            found = [
                file for folder in getattr(module, "__path__", ()) for file in Path(folder).rglob("*.py")
            ]
            waiting += [file.resolve() for file in found or [Path(str(module.__file__))]]
    while waiting:
        file = waiting.pop()
        if file not in reached:
            reached.add(file)
            waiting += _imports(file)
    reached |= partly
    return sorted(reached.union(*(_data_files(file.parent) for file in reached if ROOT in file.parents)))


def _unwrapped(code: Code) -> Code:
    while isinstance(code, partial):
        code = code.func
    return code


def _imported_by(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """The modules that a function imports, itself or through the functions beside it."""
    seen.add(function)
    for code in _nested(function.__code__):
        module = ""
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME":
                yield (module := instruction.argval)
            elif instruction.opname == "IMPORT_FROM":
                yield f"{module}.{instruction.argval}"
        for name in code.co_names:
            for called in _functions(function.__globals__.get(name)):
                if called.__globals__ is function.__globals__ and called not in seen:
                    yield from _imported_by(called, seen)


def _functions(value: object) -> list[FunctionType]:
    """The function, or those that a table or a class holds."""
    held = (
        value.values()
        if isinstance(value, dict)
        else vars(value).values()
        if isinstance(value, type)
        else [value]
    )
    return [item for item in held if isinstance(item, FunctionType)]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@cache
def _imports(file: Path, in_functions: bool = True) -> list[Path]:
    found = _IMPORT.findall(_FOR_TYPES_ONLY.sub("", _text(file).decode()))
    return _files(
        name
        for indent, module, names in found
        if (in_functions or not indent) and not (file.parent == SCHEMA and module.startswith("optimize"))
        for name in (module, *(f"{module}.{part}" for part in re.findall(r"\w+", names)))
    )


def _files(modules: Iterable[str]) -> list[Path]:
    return [file for name in modules if (file := _own_modules().get(name))]


@cache
def _own_modules() -> dict[str, Path]:
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    return {
        ".".join(file.parts[len(ROOT.parts) :]).removesuffix(".py").removesuffix(".__init__"): file
        for file in files
    }


@cache
def _data_files(package: Path) -> list[Path]:
    """Templates, styles and scripts: all in the package's folders that are no packages themselves."""
    folders = [
        path
        for path in package.iterdir()
        if path.is_dir() and path.name != "__pycache__" and not (path / "__init__.py").exists()
    ]
    return [file for folder in folders for file in folder.rglob("*") if file.is_file()]


@cache
def _text(file: Path) -> bytes:
    # Git may check the same code out with either line end.
    return file.read_bytes().replace(b"\r\n", b"\n")


@cache
def _content(file: Path) -> str:
    return digest(_text(file))
