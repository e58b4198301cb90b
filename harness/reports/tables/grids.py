"""An ablation as a grid: one option's values down, and another's across."""

import json

from ....datasets import InputError
from ....datasets.common.errors import nearest
from ...planning.table_shape import Shape
from ...record import Json
from ..data.entries import Entry, by_column, group_by
from .columns import Columns, decimals_for
from .notes.annotating import annotated
from .rows import Rows
from .table import Block, Field, Table

# A budget can be swept too. This maps its key in a SPEC to its key in the conditions.
_BUDGETS = {"time_limit": "seconds", "iterations": "iterations", "solutions": "solutions"}


def grid_tables(entries: list[Entry], shape: Shape) -> list[Table]:
    """A table for each dataset and each solver that has both options of `shape.grid`.

    Rows that differ in anything else get tables of their own. Raises InputError if there is none.
    """

    def family(entry: Entry) -> str:
        rest = {key: value for key, value in _settings(entry).items() if key not in shape.grid}
        solver = entry.facts["name"], entry.facts.get("code"), entry.published
        where = entry.dataset, entry.conditions.get("device"), entry.conditions["threads"]
        return json.dumps([solver, where, rest])

    swept = (e for own in by_column(entries) for e in own if set(shape.grid) <= set(_settings(e)))
    grids = [own for own in group_by(swept, family).values() if len(own) > 1]
    if not grids:
        known = sorted({key for entry in entries for key in _settings(entry)})
        hint = "".join(nearest(key, known) for key in shape.grid if key not in known)
        raise InputError(
            f"--grid: no two rows differ in just {' and '.join(shape.grid)}{hint}; sweep them in a "
            "suite, as docs/tables.md shows"
        )
    return [_grid(own, shape) for own in grids]


def _grid(entries: list[Entry], shape: Shape) -> Table:
    down, across = shape.grid
    by_values = {(_shown(_settings(e)[down]), _shown(_settings(e)[across])): e for e in entries}
    values = [_in_order([_settings(entry)[key] for entry in entries]) for key in shape.grid]
    columns = Columns(entries, shape, ["gap" if any(entry.gaps for entry in entries) else "obj"])
    names, decimals = columns.names, decimals_for(entries)
    columns.highlights.compare(entries)

    def row(value: str) -> list[Field]:
        own = (by_values.get((value, other)) for other in values[1])
        return [Field(value), *(f for e in own for f in columns.fields(e, names, decimals))]

    first, rows = entries[0], Rows([entries], ())
    marks = "".join(dict.fromkeys("".join(rows.title(label).mark for label in rows.by_label)))
    # What the labels share: the solver, and any options that the grid does not vary.
    solver, _, options = first.name.removesuffix(")").partition(" (")
    kept = [one for one in options.split(", ") if one and one.partition("=")[0] not in shape.grid]
    subject = f"{solver} ({', '.join(kept)})" if kept else solver
    if len(names) == 1:
        headings, spans = values[1], [(across, len(values[1]))]
        subject = f"{columns.headings[names[0]]} of {subject}"
    else:
        headings = [columns.headings[name] for _ in values[1] for name in names]
        spans = [(f"{across} = {value}", len(names)) for value in values[1]]
    table = Table(
        f"{subject}{marks} on {first.heading}",
        [down, *headings],
        [Block("", list(map(row, values[0])))],
        spans=spans,
        keys=["", *(name for _ in values[1] for name in names)],
    )
    return annotated(table, rows, columns)


def _settings(entry: Entry) -> dict[str, Json]:
    conditions: dict[str, Json] = dict(entry.conditions)
    budgets = {key: conditions[field] for key, field in _BUDGETS.items()}
    if per_n := conditions.get("seconds_per_n"):
        budgets["time_limit"] = f"{per_n:g}n"
    return budgets | entry.facts["options"]


def _shown(value: Json) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return "default" if value is None else text


def _in_order(values: list[Json]) -> list[str]:
    """The distinct `values` as text: numbers in rising order, then the others."""
    ordered = sorted(values, key=lambda v: (0, v) if isinstance(v, int | float) else (1, 0))
    return list(dict.fromkeys(map(_shown, ordered)))
