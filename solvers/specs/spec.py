"""A SPEC, `name:key=value,...`, and the solver it builds."""

import dataclasses
import math
import re
import types
import typing
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict, cast

from ...datasets import InputError
from ...datasets.common.errors import nearest, prefix_errors
from ...datasets.problems.registry import problems
from ..adapters.assignments import Assignments
from ..adapters.definitions import Definition
from ..adapters.environments import Environment, find_environment
from ..adapters.foreign import foreign_solver
from ..adapters.functions import DECLARATIONS, FunctionSolver, Untyped
from ..adapters.outlines import has_class_option, outline_of
from ..base import Solver
from ..budgets import BudgetRule, Passmark, TimeLimit, parse_passmark, parse_time_limit
from .discovery import find_solver, origins

# The annotation of an option, such as `int`, `Path | None` or a Literal.
OptionType: TypeAlias = Any
# An option's value, of the type that its solver declares.
OptionValue: TypeAlias = Any
# A class may annotate these too.
_NOT_OPTIONS = ("name", *DECLARATIONS)
_KEY = r"\s*[A-Za-z_][\w-]*\s*="
_OPTION = re.compile(
    rf"""({_KEY})\s*(?:"([^"]*)"|'([^']*)'|(.*?))\s*(?:,(?={_KEY})|,?\Z)""", re.DOTALL
)
_NEEDS_A_FUNCTION = "python= runs a file with a top-level `def solve(instance, run)`; write one"
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")


class CommonKeys(TypedDict, total=False):
    """The keys that any SPEC takes, unless its solver has an option of that name."""

    label: str
    time_limit: TimeLimit
    iterations: int
    solutions: int
    passmark: Passmark
    python: Environment
    start: "Spec"


# The common keys that are no part of a solver's version.
BUDGET_AND_LABEL = frozenset(CommonKeys.__annotations__) - {"python", "start"}


class SolverOption(NamedTuple):
    """An option of a solver: the name of its dataclass field, its annotation and its default."""

    field: str
    kind: OptionType
    default: object


@dataclass(frozen=True)
class Spec:
    """A checked SPEC."""

    # As the user wrote it.
    text: str
    # A solver's name, or the absolute path of its file.
    name: str
    # By field name.
    options: dict[str, OptionValue]
    common: CommonKeys
    # For a solver that was given as an object, and has a name only to be shown by.
    definition: Definition | None = None
    # For a solver that is found by its name: what to import.
    origin: str = ""
    # What the user's program has set in the modules that the solver uses.
    assignments: Assignments | None = None

    def build(self) -> Solver:
        """A new solver with these options. Raises InputError if it refuses them."""
        try:
            if self.definition:
                return self.definition.build(self.options)
            solver = _solver_class(self.name, self.common.get("python"), self.origin)
            return solver(**self.options)
        except Exception as error:
            raise InputError(f"{self.text}: {error}") from None

    def budget(self, default: BudgetRule) -> BudgetRule:
        """`default`, with each limit that this SPEC sets in place of its own."""
        limits: dict[str, Any] = {
            key: one for key, one in self.common.items() if key in vars(default)
        }
        return dataclasses.replace(default, **limits)


def split_spec(text: str) -> tuple[str, dict[str, str]]:
    """A SPEC's name, and its values as written. A value runs to the next `,key=`, or is quoted."""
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


def spec_text(name: str, values: Mapping[str, object]) -> str:
    """The SPEC of solver `name` with these values, which `split_spec` takes apart again."""

    def shown(value: object) -> str:
        text = str(value).lower() if isinstance(value, bool) else str(value)
        return f'"{text}"' if re.search(rf",{_KEY}", text) else text

    options = ",".join(f"{key}={shown(value)}" for key, value in values.items())
    return f"{name}:{options}" if options else name


def parse_spec(text: str) -> Spec:
    """The SPEC written as `text`. Raises InputError for an unknown solver, key or value."""
    return make_spec(text, *split_spec(text))


def make_spec(
    text: str,
    name: str,
    values: Mapping[str, object],
    definition: Definition | None = None,
    start: Callable[[], Spec] | None = None,
) -> Spec:
    """The SPEC of solver `name` with these values, to be shown as `text`. Raises InputError.

    With a `definition`, that is the solver. `start` gives the Spec for the value of that key.
    """
    environment = None if definition else _environment(name, values)
    solver = definition.solver_class() if definition else _solver_class(name, environment)
    if not solver.problems or not set(solver.problems) <= problems().keys():
        raise InputError(
            f"{name}: set `problems` to a tuple of any of {', '.join(problems())}, or add your "
            "problem with --problem FILE"
        )
    known = option_types(solver)
    options: dict[str, OptionValue] = {}
    common: dict[str, object] = {}
    for key, value in values.items():
        if key == "python" and environment:
            common[key] = environment
        elif key in known:
            options[known[key].field] = _converted(text, key, str(value), known[key].kind)
        elif key == "python":
            raise InputError(f"{text}: {_NEEDS_A_FUNCTION}")
        elif key == "start":
            with prefix_errors(f"{text}: start"):
                common[key] = start() if start else parse_spec(str(value))
        elif key in BUDGET_AND_LABEL:
            common[key] = _common_value(text, key, str(value))
        else:
            keys = [*known, *CommonKeys.__annotations__]
            raise InputError(
                f"{text}: unknown option {key!r}{nearest(key, keys)}; it takes {', '.join(keys)}"
            )
    place = str(Path(name).expanduser().resolve()) if name.endswith(".py") else name
    spec = Spec(text, place, options, cast(CommonKeys, common), definition, origins.get(solver, ""))
    built, package = spec.build(), Solver.__module__.removesuffix("base")
    is_ours = solver.__module__.startswith(package) and not isinstance(built, FunctionSolver)
    if "start" in common and is_ours and not built.warm_start:
        raise InputError(f"{text}: {name} cannot go on from a solution; remove start=")
    return spec


def _solver_class(name: str, environment: Environment | None, origin: str = "") -> type[Solver]:
    if environment is None:
        return find_solver(name, origin)
    return foreign_solver(Path(name).expanduser().resolve(), environment)


def _environment(name: str, values: Mapping[str, object]) -> Environment | None:
    """The environment that `python=` names, unless that is an option of the file's own class."""
    if "python" not in values or not name.endswith(".py"):
        return None
    path = Path(name).expanduser().resolve()
    if hasattr(outline_of(path), "solve") and not has_class_option(path, "python"):
        with prefix_errors(name):
            return find_environment(str(values["python"]), path)
    with suppress(InputError):
        if "python" in option_types(find_solver(name)):
            return None
    raise InputError(f"{name}: {_NEEDS_A_FUNCTION}")


def option_types(solver: type[Solver]) -> dict[str, SolverOption]:
    """The options of a solver class, by their keys in a SPEC."""
    try:
        hints = typing.get_type_hints(solver)
    except NameError:
        hints = {}
    return {
        field.name.removesuffix("_"): SolverOption(
            field.name, hints.get(field.name, type(field.default)), field.default
        )
        for field in dataclasses.fields(solver)  # type: ignore[arg-type]
        if field.init and not field.name.startswith("_") and field.name not in _NOT_OPTIONS
    }


def without_none(kind: OptionType) -> OptionType:
    """`int` for the annotation `int | None`; any other annotation as it is."""
    if typing.get_origin(kind) in (types.UnionType, typing.Union):
        return next(part for part in typing.get_args(kind) if part is not types.NoneType)
    return kind


def _common_value(spec: str, key: str, text: str) -> object:
    if key == "label":
        return text
    if key == "time_limit":
        return parse_time_limit(f"{spec}: {key}", text)
    if key == "passmark":
        return parse_passmark(f"{spec}: {key}", text)
    count = _converted(spec, key, text, int)
    if count <= 0:
        raise InputError(f"{spec}: {key} must be above 0")
    return count


def _converted(spec: str, key: str, text: str, kind: OptionType) -> OptionValue:
    kind = without_none(kind)
    if typing.get_origin(kind) is Literal:
        choices = {str(choice): choice for choice in typing.get_args(kind)}
        if text not in choices:
            raise InputError(f"{spec}: {key} must be one of {', '.join(choices)}, not {text!r}")
        return choices[text]
    if kind is bool:
        if text.lower() not in _TRUE + _FALSE:
            raise InputError(f"{spec}: {key} must be true or false, not {text!r}")
        return text.lower() in _TRUE
    if kind is Untyped:
        for number_type in (int, float):
            with suppress(ValueError):
                return number_type(text)
        return {"true": True, "false": False}.get(text.lower(), text)
    if kind not in (int, float):
        return Path(text).expanduser() if kind is Path else text
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    is_whole = number.is_integer() and abs(number) < 2**53
    if not (is_whole if kind is int else math.isfinite(number)):
        wanted = "a whole number" if kind is int else "a number"
        raise InputError(f"{spec}: {key} must be {wanted}, not {text!r}")
    return kind(number)


def require_range(solver: Solver, least: float, most: float, *fields: str) -> None:
    """Raise InputError unless each of the solver's `fields` is None or from `least` to `most`."""
    for field in fields:
        value = getattr(solver, field)
        if value is not None and not least <= value <= most:
            raise InputError(
                f"{field.removesuffix('_')} must be from {least:g} to {most:g}, not {value}"
            )
