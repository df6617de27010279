"""Which code is the user's own, and what a function of theirs reads from outside itself."""

import dis
import importlib
import importlib.util
import itertools
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

_BY_TEXT = ("eval", "exec", "globals", "__import__")  # with these, a function can read anything at all
_IN_A_QUERY = re.compile(r"@(\w+)")  # as in rows.query("strike > @LOWEST")
_UNDEFINED = "(not defined)"


class UncheckableError(Exception):
    """There is no telling whether something has changed. The message says what it is."""


class Read(NamedTuple):
    module: str
    name: str
    value: Any


@cache
def _is_installed(file: str) -> bool:
    path = Path(file).resolve()
    in_python = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return in_python or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _is_library(name: str, file: str | None) -> bool:
    package = name.partition(".")[0]
    if package in ("riskkit", "__main__"):
        return package == "riskkit"
    return _is_installed(file) if file else package in sys.stdlib_module_names


def is_library(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a module of Python, riskkit or an installed package."""
    name = str(namespace.get("__name__"))
    file = namespace.get("__file__") or next(iter(namespace.get("__path__", ())), None)
    if file is None and "." in name:  # compiled packages make submodules without files
        file = getattr(sys.modules.get(name.partition(".")[0]), "__file__", None)
    return _is_library(name, file)


def library_name(thing: Any) -> str | None:
    """The name under which a library exports this very function or class, if one does."""
    if not callable(thing):
        return None
    module, name = getattr(thing, "__module__", None), str(getattr(thing, "__qualname__", ""))
    found = sys.modules.get(str(module))
    if found is None or not is_library(vars(found)):
        return None
    for step in name.split("."):
        found = getattr(found, step, None)
    return f"{module}.{name}" if found is thing else None


def is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and not is_library(vars(value))


def _followed(read: Read, after: list[dis.Instruction]) -> Read:
    """Follow `settings.LEVEL` into the user's module, so that the rest of that module does not count."""
    for step in after:
        is_attribute = step.opname in ("LOAD_ATTR", "LOAD_METHOD")
        if not (is_attribute and is_own_module(read.value) and step.argval in vars(read.value)):
            break
        read = Read(read.value.__name__, step.argval, vars(read.value)[step.argval])
    return read


def _imported(name: str, level: int, members: tuple[str, ...] | None, package: str | None) -> Iterator[Read]:
    """What an import statement inside a function takes from the user's modules. No library is imported."""
    try:
        name = importlib.util.resolve_name("." * level + name, package)
        top = name.partition(".")[0]
        if top in sys.modules:
            if not is_own_module(sys.modules[top]):
                return
        else:
            spec = importlib.util.find_spec(top)
            if spec is None:
                return
            file = (
                spec.origin if spec.has_location else next(iter(spec.submodule_search_locations or ()), None)
            )
            if _is_library(top, file):
                return
        module = importlib.__import__(name, fromlist=members or ())
    except ImportError:  # the function will meet the same error, and deal with it or fail
        return
    if not members:
        yield Read(module.__name__, "everything", module)
    for member in members or ():
        yield Read(name, member, getattr(module, member, _UNDEFINED))


def _texts(constants: tuple[Any, ...]) -> Iterator[str]:
    for constant in constants:
        if isinstance(constant, str):
            yield constant
        elif isinstance(constant, tuple):
            yield from _texts(constant)


def _reads(code: CodeType, namespace: dict[str, Any]) -> Iterator[Read]:
    module = str(namespace.get("__name__", "__main__"))
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
            if step.argval in namespace:
                yield _followed(Read(module, step.argval, namespace[step.argval]), steps[place + 1 :])
            elif step.argval in _BY_TEXT:
                raise UncheckableError(f"{code.co_name} calls {step.argval}(), which can read any variable")
        elif step.opname == "IMPORT_NAME":
            level, members = steps[place - 2].argval, steps[place - 1].argval
            yield from _imported(step.argval, level, members, namespace.get("__package__"))
    for name in itertools.chain.from_iterable(map(_IN_A_QUERY.findall, _texts(code.co_consts))):
        if name in namespace:
            yield Read(module, name, namespace[name])
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # a lambda, a comprehension or an inner function
            yield from _reads(constant, namespace)


def globals_read(function: FunctionType) -> list[Read]:
    """The globals that a function names, and what it imports from the user's modules."""
    return list(_reads(function.__code__, function.__globals__))
