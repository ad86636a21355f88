"""Finds a strategy by its name or in a user's file, and says where a user's code has failed."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import tieline
from tieline.formats.faults import closest, listing, quoted
from tieline.formats.scalars import as_decimal, as_flag, whole_number
from tieline.simulation.strategies import BUILT_IN
from tieline.simulation.strategy import Strategy
from tieline_core.errors import Refused, TielineError

_PARSERS: dict[str, Callable[[str], object]] = {
    "Decimal": as_decimal,
    "float": lambda text: float(as_decimal(text)),
    "int": whole_number(-(10**18), 10**18),
    "bool": as_flag,
    "str": str,
}


class Parameter(NamedTuple):
    parse: Callable[[str], object]
    required: bool


class Finder:
    """Paths are relative to `folder`. Each file is run once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._modules: dict[Path, ModuleType] = {}

    def find(self, name: str) -> type[Strategy]:
        """Raises ValueError, with what to write instead."""
        file, _, wanted = name.rpartition(":")
        if not file.lower().endswith(".py"):
            return _built_in(name)
        module = self._load(self._folder / file.replace("\\", "/"))
        found = getattr(module, wanted.strip(), None)
        if not (isinstance(found, type) and issubclass(found, Strategy)):
            raise ValueError(f"{file} has no class {quoted(wanted)} that extends Strategy")
        if inspect.isabstract(found):
            raise ValueError(f"{wanted} must define act(self, client, turn)")
        return found

    def _load(self, path: Path) -> ModuleType:
        if not path.is_file():
            raise ValueError(f"there is no file {path}; the path is relative to the scenario")
        if (path := path.resolve()) not in self._modules:
            name = f"_strategy_{hashlib.sha256(bytes(path)).hexdigest()[:16]}"
            spec = spec_from_file_location(name, path)
            if not (spec and spec.loader):
                raise ValueError(f"{path} is not a Python file")
            # A dataclass looks its own module up there.
            module = sys.modules[name] = module_from_spec(spec)
            try:
                spec.loader.exec_module(module)
            except Exception as error:
                raise ValueError(_describe(error)) from error
            self._modules[path] = module
        return self._modules[path]


def parameters_of(strategy: type[Strategy]) -> dict[str, Parameter]:
    """Those after the seat. Each is read as its annotation says, or else as its default's type."""
    found = {}
    for own in list(inspect.signature(strategy).parameters.values())[1:]:
        if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY):
            kind = type(own.default) if own.annotation is own.empty else own.annotation
            name = getattr(kind, "__name__", str(kind)).removesuffix(" | None").rpartition(".")[2]
            found[own.name] = Parameter(_PARSERS.get(name, _guess), own.default is own.empty)
    return found


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    """A library's caller finds the original error as the cause."""
    try:
        yield
    except Refused:
        raise
    except Exception as error:
        raise TielineError(f"{subject}: {_describe(error)}") from error


def _built_in(name: str) -> type[Strategy]:
    if found := BUILT_IN.get(name.lower().replace("_", "-").replace(" ", "-")):
        return found
    hint = f"use {listing(list(BUILT_IN))}, or your own as FILE.py:Class"
    if ".py" not in name and (meant := closest(name, BUILT_IN)):
        hint = f"did you mean {meant!r}?"
    raise ValueError(f"there is no strategy {quoted(name)}; {hint}")


def _guess(text: str) -> Decimal | str:
    try:
        return as_decimal(text)
    except ValueError:
        return text


def _describe(error: Exception) -> str:
    """With its place in the first file that is not ours, at that file's deepest call."""
    ours = (str(Path(tieline.__file__).parent), "<frozen", inspect.getfile(contextmanager))
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)
    ]
    frames = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
    return place + (
        str(error) if isinstance(error, TielineError) else f"{type(error).__name__}: {error}"
    )
