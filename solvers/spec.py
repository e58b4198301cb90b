"""A SPEC, `name:key=value,...`, and the solver it builds."""

import dataclasses
import math
import re
import types
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..datasets import InputError
from ..datasets.errors import nearest
from .base import Solver
from .discovery import find_solver

PROBLEMS = ("tsp", "cvrp", "jssp")
# Keys that any SPEC takes, unless its solver has an option of that name.
COMMON_KEYS: dict[str, Any] = {
    "label": str,
    "time_limit": float,
    "iterations": int,
    "solutions": int,
}
# Solver's own members, but for those that came after adapters were free to use their names.
_NOT_OPTIONS = set(dir(Solver)) - {"substitute", "prefers_gpu"}
_KEY = r"\s*[A-Za-z_][\w-]*\s*="
_OPTION = re.compile(
    rf"""({_KEY})\s*(?:"([^"]*)"|'([^']*)'|(.*?))\s*(?:,(?={_KEY})|,?\Z)""", re.DOTALL
)
_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


@dataclass(frozen=True)
class Spec:
    text: str
    name: str
    # Typed, and by field name.
    options: dict[str, Any]
    common: dict[str, Any]

    def build(self) -> Solver:
        try:
            return find_solver(self.name)(**self.options)
        except Exception as error:
            raise InputError(f"{self.text}: {error}") from None


def split_spec(text: str) -> tuple[str, dict[str, str]]:
    """A value runs to the next `,key=`, or may be quoted."""
    start = re.search(rf":(?={_KEY})", text)
    name, rest = (text[: start.start()], text[start.end() :]) if start else (text.rstrip(":"), "")
    if ":" in name and not name.endswith(".py"):
        raise InputError(f"{text}: write options as name:key=value,key=value")
    values: dict[str, str] = {}
    for match in _OPTION.finditer(rest):
        key = match[1].strip(" \t=").replace("-", "_")
        if key in values:
            raise InputError(f"{text}: {key} is given twice; remove one")
        values[key] = next(value for value in match.groups()[1:] if value is not None)
    return name.strip(), values


def spec_text(name: str, values: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        text = str(value).lower() if isinstance(value, bool) else str(value)
        return f'"{text}"' if re.search(rf",{_KEY}", text) else text

    options = ",".join(f"{key}={shown(value)}" for key, value in values.items())
    return f"{name}:{options}" if options else name


def parse_spec(text: str) -> Spec:
    return make_spec(text, *split_spec(text))


def make_spec(text: str, name: str, values: Mapping[str, Any]) -> Spec:
    solver = find_solver(name)
    problems = (solver.problems,) if isinstance(solver.problems, str) else solver.problems
    if not problems or not set(problems) <= set(PROBLEMS):
        raise InputError(f"{name}: set `problems` to a tuple of any of {', '.join(PROBLEMS)}")
    known = option_types(solver)
    options, common = {}, {}
    for key, value in values.items():
        if key in known:
            field, kind = known[key]
            options[field] = _converted(text, key, str(value), kind)
        elif key in COMMON_KEYS:
            common[key] = _converted(text, key, str(value), COMMON_KEYS[key])
            if key != "label" and common[key] <= 0:
                raise InputError(f"{text}: {key} must be above 0")
        else:
            keys = [*known, *COMMON_KEYS]
            raise InputError(
                f"{text}: unknown option {key!r}{nearest(key, keys)}; it takes {', '.join(keys)}"
            )
    spec = Spec(
        text,
        str(Path(name).expanduser().resolve()) if name.endswith(".py") else name,
        options,
        common,
    )
    spec.build()
    return spec


def option_types(solver: type[Solver]) -> dict[str, tuple[str, Any]]:
    """For each key of a SPEC, the field and its type."""
    try:
        hints = typing.get_type_hints(solver)
    except NameError:
        hints = {}
    return {
        field.name.removesuffix("_"): (field.name, hints.get(field.name, type(field.default)))
        for field in dataclasses.fields(solver)  # type: ignore[arg-type]
        if field.init and not field.name.startswith("_") and field.name not in _NOT_OPTIONS
    }


def without_none(kind: Any) -> Any:
    if typing.get_origin(kind) in (types.UnionType, typing.Union):
        return next(part for part in typing.get_args(kind) if part is not types.NoneType)
    return kind


def _converted(spec: str, key: str, text: str, kind: Any) -> Any:
    kind = without_none(kind)
    if typing.get_origin(kind) is Literal:
        choices = {str(choice): choice for choice in typing.get_args(kind)}
        if text not in choices:
            raise InputError(f"{spec}: {key} must be one of {', '.join(choices)}, not {text!r}")
        return choices[text]
    if kind is bool:
        if text.lower() not in _TRUTH:
            raise InputError(f"{spec}: {key} must be true or false, not {text!r}")
        return _TRUTH[text.lower()]
    if kind not in (int, float):
        return Path(text).expanduser() if kind is Path else text
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (
        kind is int and not (number.is_integer() and abs(number) < 2**53)
    ):
        raise InputError(f"{spec}: {key} must be a {'whole ' * (kind is int)}number, not {text!r}")
    return kind(number)


def require_range(solver: Solver, least: float, most: float, *fields: str) -> None:
    for field in fields:
        value = getattr(solver, field)
        if value is not None and not least <= value <= most:
            raise InputError(
                f"{field.removesuffix('_')} must be from {least:g} to {most:g}, not {value}"
            )
