"""The figures that a table can give for an entry, by their names in --columns."""

import math
import string
from collections.abc import Sequence

from ...planning.table_shape import Shape
from ..data.entries import Entry
from .highlights import Highlights
from .table import BLANK, Field, duration, objective, objective_decimals, percent

HEADINGS = {
    "obj": "Obj.",
    "gap": "Gap",
    "ci": "± 95%",
    "sd": "± sd",
    "best": "Best",
    "time": "Time",
    "time-each": "Time/inst.",
    "iterations": "Iter.",
    "solved": "Solved",
}
_OF_WHOLE_RUNS = ("time", "time-each", "iterations", "solved")
# Objectives that span more than the first factor have no useful mean. The second factor applies
# if the instances differ in size.
_WIDE_RANGE, _WIDE_RANGE_OF_SIZES = 10, 2


class Columns:
    """Makes the fields of a table of `entries`: those that `shape` names, or else `default`."""

    def __init__(self, entries: list[Entry], shape: Shape, default: Sequence[str]) -> None:
        self.shape, self.gap_times = shape, shape.gap_times
        self.headings = HEADINGS | {
            name: f"Gap@{limit.seconds:g}{'n' if limit.per_n else 's'}"
            for name, limit in self.gap_times.items()
        }
        self.names = [name for name in shape.columns or default if name in self.headings]
        self.shows_gap = "gap" in self.names or bool(self.gap_times)
        self.shows_time = not {"time", "time-each"}.isdisjoint(self.names)
        self.depends_on_time = bool(
            self.shows_time or self.gap_times or any(entry.time_limit for entry in entries)
        )
        # Rows timed here come first, and the times of all but the first machine are marked.
        timed = sorted(entries, key=lambda entry: not entry.timed_here)
        machines = dict.fromkeys(machine_of(e) for e in timed if not math.isnan(e.seconds_each))
        machines.pop("", None)
        self.letters = dict(zip(machines, ["", *string.ascii_lowercase], strict=False))
        self.highlights = Highlights(entries, shape)

    def for_set(self, rivals: list[Entry]) -> list[str]:
        """The columns for `rivals` on one set. A useless mean objective must be asked for."""
        has_gaps = any(entry.gaps for entry in rivals)
        useless = "obj" if has_gaps and not self.shape.columns and is_mixed(rivals) else ""
        return [name for name in self.names if name != useless] or ["gap"]

    def fields(self, entry: Entry | None, names: list[str], decimals: int) -> list[Field]:
        """The fields of `entry` under these `names`. Objectives get this number of `decimals`."""
        if entry is None or entry.unsupported:
            first = BLANK if entry is None else "unsupported"
            return [Field(first), *(Field(BLANK) for _ in names[1:])]
        has_gaps = "gap" in names and (entry.gaps == entry.expected or "obj" not in names)
        # `ci`, `sd` and `best` describe the objective or gap in the last column before them.
        fields, shown, measure = [], entry, "gap_percent" if entry.gaps else "objective"
        for name in names:
            if name in ("obj", "gap", *self.gap_times):
                shown = entry.after(self.gap_times[name]) if name in self.gap_times else entry
                measure = "objective" if name == "obj" else "gap_percent"
            field = self._field(entry if name in _OF_WHOLE_RUNS else shown, name, measure, decimals)
            if name in ("gap" if has_gaps else "obj", *self.gap_times):
                field = self.highlights.applied(field, shown)
            counted = entry.expected if name in self.gap_times else len(entry.solved)
            if name in ("gap", *self.gap_times) and 0 < shown.gaps < counted:
                field = field._replace(share=f"{shown.gaps}/{entry.expected}")
            fields.append(field)
        if not (entry.complete or "solved" in names or fields[0].share):
            fields[0] = fields[0]._replace(share=f"{len(entry.solved)}/{entry.expected}")
        return fields

    def _field(self, entry: Entry, name: str, measure: str, decimals: int) -> Field:
        if name == "solved":
            return Field(f"{len(entry.solved)}/{entry.expected}", value=len(entry.solved))
        if name == "iterations":
            value = entry.iterations
            return Field(BLANK if math.isnan(value) else f"{value:,.0f}", value=value)
        if name in ("time", "time-each"):
            value = entry.seconds if name == "time" and len(entry.runs) else entry.seconds_each
            mark = "" if math.isnan(value) else self.letters.get(machine_of(entry), "")
            return Field(duration(value), mark=mark, value=value)
        value = statistic(entry, name, measure)
        is_gap = measure == "gap_percent"
        text = percent(value, entry.gap_decimals) if is_gap else objective(value, decimals)
        return Field(f"±{text}" if name in ("sd", "ci") and text != BLANK else text, value=value)


def statistic(entry: Entry, name: str, measure: str) -> float:
    """The figure in the column `name` for the runs' column `measure`."""
    if name == "ci":
        return entry.half_width(measure)
    if name == "sd":
        return float(entry.seed_means(measure).std()) if entry.seeds > 1 else math.nan
    if name == "best":
        return entry.best(measure)
    return entry.objective if measure == "objective" else entry.gap


def decimals_for(entries: list[Entry]) -> int:
    """The decimals that a column with the objectives of `entries` has."""
    return objective_decimals(entry.objective for entry in entries)


def machine_of(entry: Entry) -> str:
    """The machine that `entry` was timed on, in the words of a note."""
    if entry.imported:
        return f"as its authors state it, on {entry.hardware}"
    return f"published, on {entry.hardware}" if entry.published else entry.hardware


def is_mixed(rivals: list[Entry]) -> bool:
    """Whether the instances of `rivals` differ too much in scale for a mean objective."""
    fullest = max(rivals, key=lambda entry: len(entry.solved))
    costs = fullest.by_instance.objective.abs()
    limit = _WIDE_RANGE_OF_SIZES if fullest.solved["size"].nunique() > 1 else _WIDE_RANGE
    return bool(costs.max() > limit * costs.min())
