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
from pipeline.io.store.release import PACKAGES, checksum, own_files, relative, source_text

# A function, or the name of a module or package that is imported.
Code = Callable[..., Any] | str

# The schema asks the solvers whether they take a plan's keys. That is over before any step runs.
SCHEMA = "pipeline/study/"

_IMPORT = re.compile(rf"from ((?:{'|'.join(PACKAGES)})[\w.]*) import (\([^)]*\)|.*)")
_FOR_TYPES_ONLY = re.compile(r"if TYPE_CHECKING:\n(?:(?: .*)?\n)*")


def code_version(*code: Code) -> str:
    """Of all the files that this code can reach by imports."""
    return _version(tuple(map(_unwrapped, code)))


@cache
def _version(code: tuple[Code, ...]) -> str:
    return digest([checksum(file) for file in files_of(*code)])


def files_of(*code: Code) -> list[str]:
    """A function's module may also hold other steps, so of its functions only those that it calls count."""
    partly: set[str] = set()
    waiting: list[str] = []
    for part in map(_unwrapped, code):
        if isinstance(part, FunctionType):
            partly.add(own := relative(part.__code__.co_filename))
            waiting += [*_imports(own, in_functions=False), *_files(_imported_by(part, set()))]
        else:
            waiting += _files_of_module(part if isinstance(part, str) else part.__module__)
    reached: set[str] = set()
    while waiting:
        if (file := waiting.pop()) not in reached:
            reached.add(file)
            waiting += _imports(file)
    reached |= partly
    folders = tuple({file.rpartition("/")[0] for file in reached})
    return sorted(
        reached | {file for file in own_files() if not file.endswith(".py") and _owner(file) in folders}
    )


def _files_of_module(name: str) -> list[str]:
    module = sys.modules[name]
    inside = [str(file) for folder in getattr(module, "__path__", ()) for file in Path(folder).rglob("*.py")]
    return [relative(file) for file in inside or [str(module.__file__)]]


def _owner(file: str) -> str:
    """The package that a template, style or script belongs to."""
    folder = file.rpartition("/")[0]
    return folder if f"{folder}/__init__.py" in own_files() else _owner(folder)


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
def _imports(file: str, in_functions: bool = True) -> list[str]:
    text = _FOR_TYPES_ONLY.sub("", source_text(file).decode())
    return _files(
        name
        for found in _IMPORT.finditer(text)
        if in_functions or text[found.start() - 1] != " "
        if not (file.startswith(SCHEMA) and found[1].startswith("optimize"))
        for name in (found[1], *(f"{found[1]}.{part}" for part in re.findall(r"\w+", found[2])))
    )


def _files(modules: Iterable[str]) -> list[str]:
    return [file for name in modules if (file := _own_modules().get(name))]


@cache
def _own_modules() -> dict[str, str]:
    modules = (file for file in own_files() if file.endswith(".py"))
    return {file.removesuffix(".py").removesuffix("/__init__").replace("/", "."): file for file in modules}
