"""The main tables of a shape. Unless it says otherwise, solvers go down and sets across."""

from ...planning.table_shape import Shape
from ..data.comparisons import named_baselines
from ..data.entries import Entry, by_column, group_by
from ..data.subsets import divided
from .columns import Columns, decimals_for
from .grids import grid_tables
from .group_tables import dataset_tables, group_tables
from .notes.annotating import annotated
from .rows import Rows
from .table import Table, shares


def main_tables(entries: list[Entry], shape: Shape, terse: bool = False) -> list[Table]:
    """The tables of `entries` in this `shape`. `terse` leaves out optional words."""
    if not entries:
        return []
    named_baselines(entries, shape.baseline if shape.marks else None)
    parts = divided(entries, shape.by)
    if shape.grid:
        tables = grid_tables(entries, shape)
    elif shape.by and shape.by.kind == "dataset":
        tables = dataset_tables(entries, shape)
    elif shape.by and shape.by.kind != "size":
        tables = [one for own in by_column(entries) for one in group_tables(own, parts, shape)]
    else:
        # Datasets that were named together share a table, whatever their problems.
        by_table = group_by(
            parts, lambda e: e.dataset if shape.by else "" if shape.datasets else e.problem
        )
        tables = [one for own in by_table.values() for one in _sets_across(own, shape, terse)]
    for number, table in enumerate(tables, start=1):
        table.title = shape.caption or table.title
        if shape.label:
            table.label = shape.label if number == 1 else f"{shape.label}-{number}"
    return tables


def _sets_across(entries: list[Entry], shape: Shape, terse: bool) -> list[Table]:
    default, tables = ("obj", "gap", "time"), []
    for sets in shares(by_column(entries), len(Columns([], shape, default).names)):
        rows = Rows(sets, shape.columns or (() if terse else None))
        columns = Columns(rows.entries, shape, default)
        tables.append(annotated(_across(rows, columns), rows, columns))
    return tables


def _across(rows: Rows, columns: Columns) -> Table:
    sets = rows.sets
    names, decimals = list(map(columns.for_set, sets)), list(map(decimals_for, sets))
    for column in sets:
        columns.highlights.compare(column)
    keys, first = [name for own in names for name in own], rows.entries[0]
    problems = " and ".join(dict.fromkeys(entry.problem_title for entry in rows.entries))
    return Table(
        f"{problems} results on {first.dataset}" if first.instance_group else f"{problems} results",
        [*rows.headings, *map(columns.headings.__getitem__, keys)],
        rows.blocks(lambda at, entry: columns.fields(entry, names[at], decimals[at])),
        spans=[(column[0].heading, len(own)) for column, own in zip(sets, names, strict=True)],
        word_columns=len(rows.headings),
        keys=[*rows.keys, *keys],
    )
