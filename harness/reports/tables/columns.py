"""The figures that a table can give for an entry, by their names in --columns."""

import math
import string
from collections.abc import Sequence

from ...planning.table_shape import Shape
from ..data.entries import Entry
from ..data.statistics import half_width
from .rows import is_control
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
# Objectives that differ by more than the first factor have no useful mean, or by more than the
# second if the instances differ in size too.
_WIDE_RANGE, _WIDE_RANGE_OF_SIZES = 10, 2


class Columns:
    """Makes the fields of a table of `entries`: those that `shape` names, or else `default`."""

    def __init__(self, entries: list[Entry], shape: Shape, default: Sequence[str]) -> None:
        self.names = [name for name in shape.columns or default if name in HEADINGS]
        self.shape = shape
        self.shows_time = not {"time", "time-each"}.isdisjoint(self.names)
        self.depends_on_time = self.shows_time or any(entry.time_limit for entry in entries)
        # Rows timed here come first, and the times of all but the first machine are marked.
        timed = sorted(entries, key=lambda entry: not entry.timed_here)
        machines = dict.fromkeys(machine_of(e) for e in timed if not math.isnan(e.seconds_each))
        machines.pop("", None)
        self.marks = dict(zip(machines, ["", *string.ascii_lowercase], strict=False))

    def for_set(self, rivals: list[Entry]) -> list[str]:
        """The columns for `rivals` on one set of instances. By default they need a useful value."""
        has_gaps = any(entry.gaps for entry in rivals)
        useless = "obj" if has_gaps and not self.shape.columns and is_mixed(rivals) else ""
        return [name for name in self.names if name != useless] or ["gap"]

    def bold(self, rivals: list[Entry]) -> set[Entry]:
        """The best of `rivals` on one set of instances, as the shape defines that."""
        if self.shape.bold == "none":
            return set()
        qualities = {
            entry: round(entry.gap if entry.gaps == entry.expected else entry.objective, 9)
            for entry in rivals
            if entry.complete
            and (self.shape.bold == "best" or (entry.group and not is_control(entry, entry)))
        }
        least = min(qualities.values(), default=0)
        return {entry for entry, quality in qualities.items() if quality == least}

    def fields(
        self, entry: Entry | None, names: list[str], decimals: int, bold: bool
    ) -> list[Field]:
        """The fields of `entry` under these `names`, with objectives to so many `decimals`."""
        if entry is None or entry.unsupported:
            first = BLANK if entry is None else "unsupported"
            return [Field(first), *(Field(BLANK) for _ in names[1:])]
        has_gaps = "gap" in names and (entry.gaps == entry.expected or "obj" not in names)
        # `ci`, `sd` and `best` are of the objective or gap before them.
        fields, measure = [], "gap_percent" if entry.gaps else "objective"
        for name in names:
            measure = {"obj": "objective", "gap": "gap_percent"}.get(name, measure)
            field = self._field(entry, name, measure, decimals)
            fields.append(field._replace(bold=bold and name == ("gap" if has_gaps else "obj")))
        if not entry.complete and "solved" not in names:
            fields[0] = fields[0]._replace(share=f"{len(entry.solved)}/{entry.expected}")
        if "gap" in names and 0 < entry.gaps < len(entry.solved):
            at = names.index("gap")
            fields[at] = fields[at]._replace(share=f"{entry.gaps}/{entry.expected}")
        return fields

    def _field(self, entry: Entry, name: str, measure: str, decimals: int) -> Field:
        if name == "solved":
            return Field(f"{len(entry.solved)}/{entry.expected}", value=len(entry.solved))
        if name == "iterations":
            value = entry.iterations
            return Field(BLANK if math.isnan(value) else f"{value:,.0f}", value=value)
        if name in ("time", "time-each"):
            value = entry.seconds if name == "time" and len(entry.runs) else entry.seconds_each
            mark = "" if math.isnan(value) else self.marks.get(machine_of(entry), "")
            return Field(duration(value), mark=mark, value=value)
        value = statistic(entry, name, measure)
        is_gap = measure == "gap_percent"
        text = percent(value, entry.gap_decimals) if is_gap else objective(value, decimals)
        return Field(f"±{text}" if name in ("sd", "ci") and text != BLANK else text, value=value)


def statistic(entry: Entry, name: str, measure: str) -> float:
    """The figure in the column `name` for the runs' column `measure`."""
    if name == "ci":
        return half_width(entry.by_instance[measure].to_numpy())
    if name == "sd":
        return float(entry.seed_means(measure).std()) if entry.seeds > 1 else math.nan
    return entry.best(measure) if name == "best" else float(entry.by_instance[measure].mean())


def decimals_for(entries: list[Entry]) -> int:
    """The decimals that a column with the objectives of `entries` has."""
    return objective_decimals(entry.objective for entry in entries)


def machine_of(entry: Entry) -> str:
    """Where the times of `entry` were taken, as a note says it."""
    if entry.imported:
        return f"as its authors state it, on {entry.hardware}"
    return f"published, on {entry.hardware}" if entry.published else entry.hardware


def is_mixed(rivals: list[Entry]) -> bool:
    """Whether the instances of `rivals` differ too much in scale for a mean objective."""
    fullest = max(rivals, key=lambda entry: len(entry.solved))
    costs = fullest.by_instance.objective.abs()
    limit = _WIDE_RANGE_OF_SIZES if fullest.solved["size"].nunique() > 1 else _WIDE_RANGE
    return bool(costs.max() > limit * costs.min())
