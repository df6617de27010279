"""Identify a computation: a function's code, and every value that it can reach.

`joblib.hash` knows a function by its name alone. cloudpickle does follow globals and closures, but not into
a module that can be imported, and its bytes change with the cell's number, the hash seed and the process.
So we follow functions and classes ourselves, and ask pickle's protocol for the contents of other objects.
"""

import contextlib
import copyreg
import functools
import hashlib
import importlib.metadata
import inspect
import io
import pickle
import sys
import threading
import weakref
from collections import ChainMap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from tqdm import tqdm

from riskkit.studies.panel.reads import UncheckableError, globals_read, is_library, library_name

Function = TypeVar("Function", bound=Callable[..., Any])

WHOLE = "the function or what is bound to it"
FIXED = "riskkit_fingerprint"
_PLAIN = {type(None), type(...), type(NotImplemented), bool, int, float, complex, str, bytes}
_PICKLE_PROTOCOL = 4  # the last in which an object hands over its contents, and not a buffer
_HEAP_TYPE = 1 << 9  # in a class's `__flags__`: made at run time, and not compiled into a library
# Locks, progress bars and Python's own weak caches hold nothing from which a result is computed.
_INERT = (
    type(threading.Lock()),
    type(threading.RLock()),
    tqdm,
    weakref.WeakKeyDictionary,
    weakref.WeakSet,
    TypeVar,
)
# Python's records about a class. They vary with where it was typed, or with whether it has been pickled.
_BOOKKEEPING = {
    "__annotations__", "__dataclass_fields__", "__dataclass_params__", "__dict__", "__doc__", "__firstlineno__",
    "__module__", "__orig_bases__", "__parameters__", "__slotnames__", "__weakref__", "_abc_impl",
}  # fmt: skip


def known_as(fixed: str) -> Callable[[Function], Function]:
    """Fix the fingerprint of one of riskkit's own functions, so that tidying its source spoils no checkpoint."""

    def mark(function: Function) -> Function:
        vars(function)[FIXED] = fixed
        return function

    return mark


@dataclass(frozen=True)
class Fingerprint:
    """The hashes of a computation. That of `WHOLE` decides, and the others tell the user what has changed."""

    parts: dict[str, str]  # by a description, such as "LEVEL" or "the code of one_day"
    imported: dict[str, str]  # likewise, all that a worker process takes from a file of the user's
    versions: dict[str, str]  # of Python, and of the packages that the function names


def _hash(*pieces: str | bytes) -> str:
    encoded = (
        piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece for piece in pieces
    )
    return hashlib.sha256(b"".join(hashlib.sha256(piece).digest() for piece in encoded)).hexdigest()[:32]


def _code_contents(code: CodeType) -> list[Any]:
    """What runs, without its file and line numbers, which differ from one cell or kernel to the next."""
    starred = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    arguments = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, starred)
    names = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
    return [code.co_code, code.co_exceptiontable, code.co_consts, arguments, names]


def _pandas_contents(value: Any) -> list[Any]:
    """Labels and values, without the caches and the layout in memory, which change with use."""
    if isinstance(value, pd.DataFrame):
        return [value.columns, value.index, value.attrs, [column.array for _, column in value.items()]]
    if isinstance(value, pd.Series):
        return [value.name, value.index, value.attrs, value.array]
    if isinstance(value, pd.MultiIndex):
        return [value.get_level_values(level) for level in range(value.nlevels)]
    if isinstance(value, pd.Index):
        return [value.name, getattr(value, "freqstr", None), value.array]
    if isinstance(value, pd.Categorical):
        return [value.categories, value.ordered, value.codes]
    return [str(value.dtype), np.asarray(value)]


def _pickled_contents(value: Any) -> list[Any]:
    """What pickle would store of an object."""
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(_PICKLE_PROTOCOL)
    if isinstance(reduced, str):  # a name, which must lead back to the object
        if not hasattr(value, "__wrapped__"):  # as under `functools.cache`, whose function is in `vars`
            pickle.dumps(value)
        return [reduced, getattr(value, "__dict__", None)]
    contents = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if len(contents) > 2 and type(contents[2]) is dict and library_name(type(value)):
        contents[2] = {  # what a library's object has worked out and remembered is no change to it
            name: part
            for name, part in contents[2].items()
            if not isinstance(getattr(type(value), str(name), None), functools.cached_property)
        }
    return contents


class _Walk:
    """One pass over all that a function can reach."""

    def __init__(self, seen: ChainMap[int, tuple[Any, str]]) -> None:
        self._seen = seen  # it holds each object, so that no other can be given the same id
        self._where = "the function or something bound to it"
        self._depth = 0
        self.parts: dict[str, set[str]] = {}
        self.imported: dict[str, set[str]] = {}
        self.packages: set[str] = set()

    def digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return _hash(repr(value))
        if id(value) not in self._seen:
            self._seen[id(value)] = value, f"back to depth {self._depth}"  # for a value that contains itself
            self._depth += 1
            try:
                self._seen[id(value)] = value, self._new_digest(value)
            except UncheckableError:
                raise
            except Exception as error:  # an object may refuse to be pickled with any error it likes
                raise UncheckableError(
                    f"{self._where} holds a {type(value).__name__}, whose contents cannot be read ({error})"
                ) from error
            self._depth -= 1
        return self._seen[id(value)][1]

    def _new_digest(self, value: Any) -> str:
        kind = type(value)
        if kind in (list, tuple):
            if _PLAIN.issuperset(map(type, value)):
                return _hash(repr(value))
            return _hash(kind.__name__, *map(self.digest, value))
        if kind in (np.ndarray, np.memmap):
            contents = self.digest(value.tolist()) if value.dtype.hasobject else value.tobytes()
            return _hash("array", str(value.dtype), str(value.shape), contents)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if name := library_name(value):
            return self._from_library(name)
        if isinstance(value, _INERT) or (isinstance(value, io.IOBase) and self._only_writes(value)):
            return _hash("inert")
        return _hash(self.digest(kind), self.digest(self._contents(value)))

    @staticmethod
    def _only_writes(stream: io.IOBase) -> bool:
        return stream is sys.stdout or stream is sys.stderr or stream.closed or not stream.readable()

    def _contents(self, value: Any) -> list[Any]:
        if type(value) in (dict, MappingProxyType):
            return [list(value), list(value.values())]
        if isinstance(value, set | frozenset):  # whose order changes with the hash seed
            members = sorted(value, key=lambda member: _Walk(self._seen.new_child()).digest(member))
            return [members, getattr(value, "__dict__", None)]
        if isinstance(value, type({}.keys()) | type({}.values()) | type({}.items())):
            return list(value)
        if isinstance(value, CodeType):
            return _code_contents(value)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset, value.fdel]
        if isinstance(value, weakref.ref):
            return [value()]
        if isinstance(value, np.vectorize):
            return [value.pyfunc, value.otypes, value.excluded, value.signature]
        if isinstance(value, pd.DataFrame | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
            return _pandas_contents(value)
        if value is vars(np.random.mtrand)["_rand"]:  # unseeded, and held by each of SciPy's distributions
            return []
        return _pickled_contents(value)

    def _part(self, description: str, value: Any, module: str = "__main__") -> str:
        """Hash a value, and note it under a description that a user will recognise."""
        in_a_file = module != "__main__" and module in sys.modules
        description += f" in {module}" if in_a_file else ""
        outer, self._where = self._where, description
        digest = self.digest(value)
        self._where = outer
        if not isinstance(value, FunctionType | ModuleType) or library_name(
            value
        ):  # else it has its own parts
            self.parts.setdefault(description, set()).add(digest)
        if in_a_file:
            self.imported.setdefault(description, set()).add(digest)
        return digest

    def _from_library(self, name: str) -> str:
        self.packages.add(name.partition(".")[0])
        return _hash("library", name)

    def _module(self, module: ModuleType) -> str:
        if is_library(vars(module)):
            return self._from_library(module.__name__)
        members = sorted((name, value) for name, value in vars(module).items() if not name.startswith("__"))
        return _hash(*(name + self._part(name, value, module.__name__) for name, value in members))

    def _class(self, kind: type) -> str:
        if library_name(kind) or not kind.__flags__ & _HEAP_TYPE:
            return self._from_library(f"{kind.__module__}.{kind.__qualname__}")
        members = sorted((name, value) for name, value in vars(kind).items() if name not in _BOOKKEEPING)
        contents = [kind.__name__, type(kind), kind.__bases__, members]
        return self._part(f"the class {kind.__name__}", contents, kind.__module__)

    def _function(self, function: FunctionType) -> str:
        own = not is_library(function.__globals__)
        if not own and FIXED in vars(function):
            return _hash(vars(function)[FIXED])
        if not own and (exported := library_name(function)):
            return self._from_library(exported)
        code, module = function.__code__, str(function.__globals__.get("__name__"))
        closure = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                closure[name] = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
        defaults = [function.__defaults__, function.__kwdefaults__]
        if not own:  # made by a library, as a decorator makes its wrapper
            made_by = self._from_library(f"{module}.{code.co_qualname}")
            return self.digest([made_by, closure, defaults, vars(function)])
        title = code.co_name
        parts = {f"the code of {title}": code}
        parts |= {f"{name} in the closure of {title}": value for name, value in closure.items()}
        bound = {f"a default argument of {title}": defaults} if any(defaults) else {}
        attributes = {f"{title}.{name}": value for name, value in vars(function).items()}
        return _hash(
            *(self._part(name, value, module) for name, value in (parts | bound | attributes).items()),
            *(read.name + self._part(read.name, read.value, read.module) for read in globals_read(function)),
            *closure,
            *vars(function),
        )


def _versions(packages: set[str]) -> dict[str, str]:
    versions = {"Python": "{}.{}".format(*sys.version_info)}
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):  # run from a checkout
        versions["riskkit"] = importlib.metadata.version("riskkit")
    for package in sorted(packages - sys.stdlib_module_names):
        if version := getattr(sys.modules.get(package), "__version__", None):
            versions[package] = str(version)
    return versions


def _merged(parts: dict[str, set[str]]) -> dict[str, str]:
    """One hash for each description, which two closures from one factory, say, have in common."""
    return {description: _hash(*sorted(digests)) for description, digests in sorted(parts.items())}


def fingerprint(function: Any) -> Fingerprint:
    """Hash a function and all that it reads. Raise `UncheckableError` if part of that cannot be inspected."""
    walk = _Walk(ChainMap())
    whole = walk.digest(function)
    return Fingerprint(
        parts={WHOLE: whole} | _merged(walk.parts),
        imported=_merged(walk.imported),
        versions=_versions(walk.packages),
    )
