"""The shape of a table, as flags, Python's keywords and a suite's [[table]] all give it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...datasets import InputError
from ...datasets.common.errors import nearest
from ...solvers.budgets import TimeLimit, parse_time_limit
from .settings import Check, Values, checked, one_of, several, text

COLUMNS = (
    *("weights", "budget", "obj", "gap", "gap@SECONDS", "ci", "sd", "best"),
    *("time", "time-each", "iterations", "solved"),
)


class Titled(NamedTuple):
    """A `title` for the rows that `name` stands for."""

    name: str
    title: str


class Grouping(NamedTuple):
    """How instances are grouped. `bounds` are where the buckets of sizes start."""

    kind: Literal["size", "shape", "instance", "dataset"]
    bounds: tuple[int, ...] = ()


@dataclass(frozen=True)
class Shape:
    """The flags with these names, as docs/tables.md describes them. Empty fields are defaults."""

    only: tuple[str, ...] = ()
    # Each NAME=TITLE in every way that it can be read, since both may hold "=".
    rename: tuple[tuple[Titled, ...], ...] = ()
    group: tuple[tuple[Titled, ...], ...] = ()
    datasets: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    by: Grouping | None = None
    common: bool = False
    grid: tuple[str, ...] = ()
    history: bool = False
    marks: bool = False
    baseline: str | None = None
    bold: str = "learned"
    notes: str = "short"
    caption: str = ""
    label: str = ""
    # A suite's table leaves out a row that was not run, or that its solver does not support.
    from_suite: bool = False

    @property
    def gap_times(self) -> dict[str, TimeLimit]:
        """The time of each column such as gap@10, by the column's name."""
        return {name: _gap_time(name) for name in self.columns if name.startswith("gap@")}


def shape_fields(values: object) -> Values:
    """The checked fields of a Shape that the mapping `values` sets. Raises InputError."""
    if not isinstance(values, Mapping):
        raise InputError("write each table as a [[table]] table")
    return checked(values, _KEYS)


def make_shape(fields: Values) -> Shape:
    """The Shape with these checked `fields`. Raises InputError if they do not go together."""
    shape = Shape(**fields)
    if shape.grid and shape.by:
        raise InputError("a grid cannot be divided by instances; leave out --by")
    if shape.columns and not set(shape.columns) - {"weights", "budget"}:
        raise InputError("columns has no figure; add one such as gap")
    return shape


def _names(key: str, value: object) -> tuple[str, ...]:
    return tuple(text(key, name) for name in several(key, value))


def _listed(key: str, value: object) -> tuple[str, ...]:
    words = (word.strip() for name in _names(key, value) for word in name.split(","))
    return tuple(filter(None, words))


def _titled(key: str, value: object) -> tuple[tuple[Titled, ...], ...]:
    if isinstance(value, Mapping):
        if not all(isinstance(title, str) for title in value.values()):
            raise InputError(f"{key}: each title must be text; put a name that has a dot in quotes")
        return tuple((Titled(text(key, name), title),) for name, title in value.items())
    readings = []
    for pair in _names(key, value):
        if not (signs := [at for at, sign in enumerate(pair) if sign == "=" and at]):
            raise InputError(f"{key} must be NAME=TITLE, not {pair!r}")
        readings.append(tuple(Titled(pair[:at].strip(), pair[at + 1 :].strip()) for at in signs))
    return tuple(readings)


def _columns(key: str, value: object) -> tuple[str, ...]:
    for name in (names := tuple(name.lower() for name in _listed(key, value))):
        if name.startswith("gap@"):
            _gap_time(name)
        elif name not in COLUMNS:
            raise InputError(
                f"unknown column {name!r}{nearest(name, COLUMNS)}; use {', '.join(COLUMNS)}"
            )
    return names


def _gap_time(column: str) -> TimeLimit:
    seconds = re.sub(r"(?<=[\dn]) ?s$", "", column.removeprefix("gap@"))
    return parse_time_limit(f"the time in the column {column}", seconds)


def _grouping(key: str, value: object) -> Grouping:
    written = "".join(text(key, value).split())
    if written in ("shape", "instance", "dataset"):
        return Grouping(written)  # type: ignore[arg-type]
    if match := re.fullmatch(r"size(?::([0-9]{1,9}(?:,[0-9]{1,9}){0,20}))?", written):
        bounds = tuple(map(int, match[1].split(","))) if match[1] else ()
        if list(bounds) == sorted(set(bounds)):
            return Grouping("size", bounds)
    raise InputError(
        f"{key} must be dataset, instance, shape, size, or rising sizes as in size:200,500, not "
        f"{value!r}"
    )


def _grid(key: str, value: object) -> tuple[str, ...]:
    options = tuple(name.replace("-", "_") for name in _listed(key, value))
    if len(set(options)) != 2 or len(options) != 2:
        raise InputError(f"{key} must name two options, as in lr,lambda, not {value!r}")
    return options


def _truth(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def _label(key: str, value: object) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9:._-]*", name := text(key, value)):
        raise InputError(f"{key} may hold only letters, digits and : . _ -, not {name!r}")
    return name


_KEYS: dict[str, Check] = {
    "only": _names,
    "rename": _titled,
    "group": _titled,
    "datasets": _names,
    "columns": _columns,
    "by": _grouping,
    "common": _truth,
    "grid": _grid,
    "history": _truth,
    "marks": _truth,
    "baseline": text,
    "bold": one_of("learned", "best", "none"),
    "notes": one_of("none", "short", "full"),
    "caption": text,
    "label": _label,
}
