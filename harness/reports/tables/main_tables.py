"""The main tables of a shape. Unless it says otherwise, solvers go down and sets across."""

from ...planning.table_shape import Shape
from ..data.comparisons import named_baselines
from ..data.entries import Entry, by_dataset, entries_of
from ..data.results import Results
from ..data.shaping import divided
from .annotating import annotated
from .columns import Columns, decimals_for
from .grids import grid_tables
from .group_tables import dataset_tables, group_tables
from .rows import Rows
from .table import Table, shares


def main_tables(
    results: Results, entries: list[Entry], shape: Shape, terse: bool = False
) -> list[Table]:
    """The tables of `results` and their `entries`. `terse` leaves out optional words."""
    if not entries:
        return []
    named_baselines(entries, shape.baseline if shape.marks else None)
    parts = entries_of(parted) if (parted := divided(results, shape.by)) is not results else entries
    if shape.grid:
        tables = grid_tables(entries, shape)
    elif shape.by and shape.by.kind == "dataset":
        tables = dataset_tables(entries, shape)
    elif shape.by and shape.by.kind != "size":
        tables = [
            table
            for (dataset, problem), whole in by_dataset(entries).items()
            for table in group_tables(
                whole, [e for e in parts if (e.dataset, e.problem) == (dataset, problem)], shape
            )
        ]
    else:
        # Datasets that were named together share a table, whatever their problems.
        by_table: dict[str, list[Entry]] = {}
        for entry in parts:
            key = entry.dataset if shape.by else "" if shape.datasets else entry.problem
            by_table.setdefault(key, []).append(entry)
        tables = [one for own in by_table.values() for one in _sets_across(own, shape, terse)]
    for number, table in enumerate(tables, start=1):
        table.title = shape.caption or table.title
        if shape.label:
            table.label = shape.label if number == 1 else f"{shape.label}-{number}"
    return tables


def _sets_across(entries: list[Entry], shape: Shape, terse: bool) -> list[Table]:
    default, tables = ("obj", "gap", "time"), []
    every = list(by_dataset(entries).values())
    for sets in shares(every, len(Columns([], shape, default).names)):
        rows = Rows(sets, shape.columns or (() if terse else None))
        columns = Columns(rows.entries, shape, default)
        tables.append(annotated(_across(sets, rows, columns), sets, rows, columns))
    return tables


def _across(sets: list[list[Entry]], rows: Rows, columns: Columns) -> Table:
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
