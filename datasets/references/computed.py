"""The reference values that we computed for the named sets, and the files that hold them.

A file has a table for each way in which values were found. Each line of its `values` is the start
of an instance's fingerprint, the objective, and a lower bound if the solver gave one.
"""

import json
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from ..common.errors import InputError
from ..common.storage import write_atomically
from ..problems.reference import Basis, Reference

SHIPPED = Path(__file__).with_name("computed_values")
# With 48 bits, another instance matches one of 15,000 keys once in 10^10 times.
KEY_LENGTH = 12


class Provenance(NamedTuple):
    """How a value was found. `budget` is empty where the solver ran to its own end."""

    solver: str
    budget: str
    proved: bool
    machine: str


class ComputedValue(NamedTuple):
    """The best objective found for one instance, with the best lower bound if it is not proved."""

    value: float
    bound: float | None
    provenance: Provenance

    def reference(self) -> Reference:
        """The value as a reference whose kind names the solver, the budget and any proof."""
        solver, budget, proved, _ = self.provenance
        if proved:
            text = f"optimum proved by {solver}" + (f" within {budget}" if budget else "")
        else:
            text = f"best found by {solver}{f' in {budget}' if budget else ''}, not proved"
        basis = Basis(text, "shipped", proved, solver=solver.partition(" (")[0])
        return Reference(self.value, basis, self.value if proved else self.bound)


def computed_reference(problem: str, fingerprint: str) -> Reference | None:
    """The shipped value of the instance of `problem` with this fingerprint, if there is one."""
    found = _shipped(problem).get(fingerprint[:KEY_LENGTH])
    return found.reference() if found else None


def shipped_count(dataset: str) -> int:
    """How many instances of the generated set `dataset` have a shipped value."""
    return sum(len(_cached_values(path)) for path in _files() if path.stem == dataset)


def read_values(path: Path) -> dict[str, ComputedValue]:
    """The values in the file at `path`, by key."""
    values = {}
    try:
        for table in tomllib.loads(path.read_text("utf-8"))["found"]:
            provenance = Provenance(*(table[field] for field in Provenance._fields))
            for key, value, *bound in map(str.split, table["values"].splitlines()):
                lower = float(bound[0]) if bound else None
                values[key] = ComputedValue(float(value), lower, provenance)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is not a file of reference values; restore it") from None
    return values


def write_values(path: Path, values: Mapping[str, ComputedValue]) -> None:
    """Write `values` to `path` with every digit. The same values always give the same bytes."""
    ordered = sorted(values.items(), key=lambda item: (item[1].provenance, item[0]))
    lines = ["# Written by `easbench pack-references`."]
    for provenance, group in groupby(ordered, lambda item: item[1].provenance):
        lines.append("\n[[found]]")
        for field, setting in provenance._asdict().items():
            lines.append(f"{field} = {json.dumps(setting, ensure_ascii=False)}")
        lines.append("values = '''")
        for key, (value, bound, _) in group:
            numbers = [value] if bound is None else [value, bound]
            lines.append(" ".join([key, *(repr(number).removesuffix(".0") for number in numbers)]))
        lines.append("'''")
    write_atomically(path, "\n".join([*lines, ""]).encode())


_cached_values = cache(read_values)


@cache
def _files() -> list[Path]:
    return sorted(SHIPPED.glob("*.toml"))


@cache
def _shipped(problem: str) -> dict[str, ComputedValue]:
    files = (path for path in _files() if re.match(rf"{re.escape(problem)}[-0-9]", path.name))
    return {key: value for path in files for key, value in _cached_values(path).items()}
