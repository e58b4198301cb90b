"""The hash by which an instance is known: its data, and any rules that a user's class adds."""

import ast
import dataclasses
import hashlib
import inspect
import textwrap
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from ..common.syntax import meaning_of
from ..common.user_files import is_installed
from .user_classes import is_built_in

# Feasibility and the objective depend on these members, and on whatever they use.
_RULES = ("check", "objective", "distance", "distances")
_LABELS = ("name", "reference")


def fingerprint_of(instance: Any) -> str:
    """24 digits that change with anything that decides a solution's feasibility or cost."""
    digest = hashlib.sha256(instance.problem.encode())
    for part in (*instance._content(), *_additions(instance)):
        if isinstance(part, str):
            digest.update(part.encode())
        else:
            # Adding zero turns -0.0 into 0.0.
            digest.update(str(part.shape).encode() + (part + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()[:24]


def _additions(instance: Any) -> Iterator[str | np.ndarray]:
    """The fields that a user's class adds, and its rules with the values that they read."""
    if is_built_in(type(instance)):
        return
    base = next(filter(is_built_in, type(instance).__mro__))
    own = [cls for cls in type(instance).__mro__ if not is_built_in(cls) and cls is not object]
    inherited = {field.name for field in dataclasses.fields(base)}
    fields = {field.name for field in dataclasses.fields(instance)} - inherited
    names, seen = [*sorted(fields), *_RULES], {*_LABELS, *inherited}
    for name in names:
        if name in seen:
            continue
        seen.add(name)
        members = [vars(cls)[name] for cls in own if name in vars(cls)]
        is_derived = any(isinstance(one, cached_property) for one in members) or hasattr(base, name)
        if name in vars(instance) and not is_derived:
            members = [vars(instance)[name]]
        for member in members:
            yield name
            yield from _parts(member, names, set())


def _parts(value: Any, names: list[str], within: set[int]) -> Iterator[str | np.ndarray]:
    """`value` in hashable parts. The attributes that its code names are added to `names`."""
    for wrapped in ("fget", "func", "__func__"):
        if isinstance(value, property | cached_property | classmethod | staticmethod):
            value = getattr(value, wrapped, value)
    if id(value) in within:
        return
    within = within | {id(value)}
    if isinstance(value, FunctionType):
        yield from _function_parts(value, names, within)
    elif isinstance(value, str | bytes | None):
        yield repr(value)
    elif (numbers := _as_numbers(value)) is not None:
        yield numbers
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, dict | list | tuple | np.ndarray):
        yield f"[{len(value)}"
        for item in value.items() if isinstance(value, dict) else value:
            yield from _parts(item, names, within)
    elif not (inspect.ismodule(value) or callable(value)):
        yield type(value).__name__
        state = getattr(value, "__dict__", None)
        yield from _parts(state or repr(value).partition(" at 0x")[0], names, within)


def _function_parts(
    function: FunctionType, names: list[str], within: set[int]
) -> Iterator[str | np.ndarray]:
    code = function.__code__
    if is_built_in(function) or (len(within) > 1 and is_installed(Path(code.co_filename))):  # type: ignore[arg-type]
        return
    used = list(dict.fromkeys(_names(code)))
    names += used
    yield _meaning(code)
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    outer = [function.__globals__[name] for name in used if name in function.__globals__]
    for value in (*cells, *(function.__defaults__ or ()), *outer):
        yield from _parts(value, names, within)


def _as_numbers(value: object) -> np.ndarray | None:
    if isinstance(value, int | float | np.generic | list | tuple | np.ndarray):
        try:
            array = np.asarray(value)
        except ValueError:
            return None
        return array if array.dtype.kind in "biuf" else None
    return None


def _names(code: CodeType) -> Iterator[str]:
    """In the order of the alphabet, since each version of Python nests code in its own way."""
    inner = (name for one in code.co_consts if isinstance(one, CodeType) for name in _names(one))
    yield from sorted({*code.co_names, *inner})


@cache
def _meaning(code: CodeType) -> str:
    try:
        return repr(meaning_of(ast.parse(textwrap.dedent(inspect.getsource(code)))))
    except (OSError, SyntaxError):
        # Typed at a prompt.
        inner = [_meaning(one) if isinstance(one, CodeType) else one for one in code.co_consts]
        return repr([code.co_code, code.co_names, inner])
