"""The hash by which an instance is known: its data, and any rules that a user's class adds."""

import ast
import dataclasses
import hashlib
import inspect
import itertools
import textwrap
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from ..common.syntax import meaning_of
from ..common.user_files import is_installed, is_users_module
from .user_classes import is_built_in

# Feasibility and the objective depend on these members, and on whatever they use.
_RULES = ("check", "objective", "distance", "distances")
_LABELS = ("name", "reference")
# The methods that code may call without naming them, and where a callable keeps its contents.
_IMPLIED = ("__init__", "__post_init__", "__call__", "__getitem__")
_WRAPPED = ("__wrapped__", "py_func", "pyfunc", "func", "args", "keywords", "__kwdefaults__")
DIGITS = 24

_Part: TypeAlias = str | np.ndarray


def fingerprint_of(instance: Any) -> str:
    """Digits that change with anything that decides a solution's feasibility or cost.

    The first DIGITS cover its data and its class. Eight more follow if its rules reach into
    other modules, classes or wrapped functions.
    """
    if is_built_in(type(instance)):
        return _hash(instance.problem, *instance._content())[:DIGITS]
    rules = _Rules(instance)
    direct = _hash(instance.problem, *instance._content(), *rules.members())[:DIGITS]
    indirect = list(rules.indirect_parts())
    return direct + _hash(*indirect)[:8] if indirect else direct


def _hash(*parts: _Part) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            digest.update(part.encode())
        else:
            # Adding zero turns -0.0 into 0.0.
            digest.update(str(part.shape).encode() + (part + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


class _Rules:
    """The fields that a user's class adds to `instance`, and its rules with all that they name."""

    def __init__(self, instance: Any) -> None:
        self.instance, classes = instance, type(instance).__mro__
        self.base = next(filter(is_built_in, classes))
        self.own = [cls for cls in classes if not is_built_in(cls) and cls is not object]
        inherited = {field.name for field in dataclasses.fields(self.base)}
        self.fields = {field.name for field in dataclasses.fields(instance)} - inherited
        # These grow as code is met: the attributes that it names, and what may have those.
        self.names = [*sorted(self.fields), *_RULES]
        self.holders: list[Any] = []
        self.seen = {*_LABELS, *inherited}

    def members(self) -> Iterator[_Part]:
        """The parts of those members of the instance that are named, and not yet seen."""
        for name in self.names:
            if name in self.seen:
                continue
            self.seen.add(name)
            members = [vars(cls)[name] for cls in self.own if name in vars(cls)]
            is_derived = name not in self.fields and (
                any(isinstance(one, cached_property) for one in members) or hasattr(self.base, name)
            )
            if name in vars(self.instance) and not is_derived:
                members = [vars(self.instance)[name]]
            for member in members:
                yield name
                yield from self._parts(member, set())

    def indirect_parts(self) -> Iterator[_Part]:
        """The parts of what the rules take from modules, other classes and wrapped functions."""
        done: set[tuple[int, str]] = set()
        while waiting := [one for one in self._held() if (id(one[0]), one[1]) not in done]:
            for holder, name, member in waiting:
                if (id(holder), name) not in done:
                    done.add((id(holder), name))
                    # As if within its holder, so that a library's function is left out.
                    if parts := list(self._parts(member, {id(holder)})):
                        yield from (name, *parts)
            yield from self.members()

    def _held(self) -> Iterator[tuple[object, str, object]]:
        for holder in self.holders:
            if isinstance(holder, type):
                classes = (cls for cls in holder.__mro__ if cls not in self.own and _is_users(cls))
                owners, names = list[Any](classes), [*self.names, *_IMPLIED]
            elif inspect.ismodule(holder):
                owners, names = [holder] if _is_users(holder) else [], self.names
            else:
                wrapped = ((name, getattr(holder, name, None)) for name in _WRAPPED)
                yield from ((holder, name, one) for name, one in wrapped if one is not None)
                owners, names = [holder] if _is_users(type(holder)) else [], self.names
            for owner, name in itertools.product(owners, dict.fromkeys(names)):
                if name in getattr(owner, "__dict__", ()):
                    yield owner, name, vars(owner)[name]

    def _parts(self, value: Any, within: set[int]) -> Iterator[_Part]:
        for wrapped in ("fget", "func", "__func__"):
            if isinstance(value, property | cached_property | classmethod | staticmethod):
                value = getattr(value, wrapped, value)
        if id(value) in within:
            return
        within = within | {id(value)}
        if isinstance(value, FunctionType):
            yield from self._function_parts(value, within)
        elif isinstance(value, str | bytes | None):
            yield repr(value)
        elif (numbers := _as_numbers(value)) is not None:
            yield numbers
        elif isinstance(value, set | frozenset):
            yield repr(sorted(map(repr, value)))
        elif isinstance(value, dict | list | tuple | np.ndarray):
            yield f"[{len(value)}"
            for item in value.items() if isinstance(value, dict) else value:
                yield from self._parts(item, within)
        elif inspect.ismodule(value) or callable(value):
            self._hold(value, type(value))
        else:
            self._hold(type(value))
            yield type(value).__name__
            state = getattr(value, "__dict__", None)
            yield from self._parts(state or repr(value).partition(" at 0x")[0], within)

    def _function_parts(self, function: FunctionType, within: set[int]) -> Iterator[_Part]:
        code = function.__code__
        if is_built_in(function) or (len(within) > 1 and is_installed(Path(code.co_filename))):  # type: ignore[arg-type]
            return
        used = list(dict.fromkeys(_names(code)))
        self.names += used
        self._hold(*([function] if function.__kwdefaults__ else []))
        yield _meaning(code)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        outer = [function.__globals__[name] for name in used if name in function.__globals__]
        for value in (*cells, *(function.__defaults__ or ()), *outer):
            yield from self._parts(value, within)

    def _hold(self, *holders: object) -> None:
        self.holders += [new for new in holders if not any(new is one for one in self.holders)]


def _is_users(value: type | ModuleType) -> bool:
    name = value.__module__ if isinstance(value, type) else value.__name__
    return is_users_module(name)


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
