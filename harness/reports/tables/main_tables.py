"""The main tables: solvers down and sets across, or groups of instances down and solvers across."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TypeVar

from ...planning.table_shape import Shape
from ..data.entries import Entry, by_dataset, entries_of
from ..data.results import Results
from ..data.shaping import divided
from .annotating import annotated
from .columns import HEADINGS, Columns, decimals_for, is_mixed
from .grids import grid_tables
from .rows import Rows
from .table import BLANK, Block, Field, Table, objective, objective_decimals

# The paper's tables have so many columns of figures.
_MOST_FIGURES = 12
_Item = TypeVar("_Item")


def main_tables(
    results: Results, entries: list[Entry], shape: Shape, terse: bool = False
) -> list[Table]:
    """The tables of `results` and their `entries`. `terse` ones have no columns of words."""
    parts = entries_of(divided(results, shape.by)) if shape.by and entries else entries
    if shape.grid:
        tables = grid_tables(entries, shape)
    elif shape.by and shape.by.kind != "size":
        tables = [
            table
            for (dataset, problem), whole in by_dataset(entries).items()
            for table in _groups_down(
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
    for sets in _shares(every, len(Columns([], shape, default).names)):
        rows = Rows(sets, shape.columns or (() if terse else None))
        columns = Columns(rows.entries, shape, default)
        tables.append(annotated(_across(sets, rows, columns), sets, rows, columns, shape))
    return tables


def _across(sets: list[list[Entry]], rows: Rows, columns: Columns) -> Table:
    names, decimals = list(map(columns.for_set, sets)), list(map(decimals_for, sets))
    bold = {entry for column in sets for entry in columns.bold(column)}
    keys, first = [name for own in names for name in own], rows.entries[0]
    problems = " and ".join(dict.fromkeys(entry.problem_title for entry in rows.entries))
    return Table(
        f"{problems} results on {first.dataset}" if first.instance_group else f"{problems} results",
        [*rows.headings, *map(HEADINGS.__getitem__, keys)],
        rows.blocks(
            lambda at, entry: columns.fields(entry, names[at], decimals[at], entry in bold)
        ),
        spans=[(column[0].heading, len(own)) for column, own in zip(sets, names, strict=True)],
        word_columns=len(rows.headings),
        keys=[*rows.keys, *keys],
    )


def _groups_down(whole: list[Entry], parts: list[Entry], shape: Shape) -> list[Table]:
    """One dataset's tables: the `parts` of its entries, with the `whole` at the foot."""
    assert shape.by is not None
    by_instance = shape.by.kind == "instance"
    # A total over a group would stand above a mean.
    named = tuple("time-each" if name == "time" else name for name in shape.columns)
    columns = Columns(whole, dataclasses.replace(shape, columns=named), ("obj", "gap"))
    groups, rows = list(by_dataset(parts).values()), Rows([whole], shape.columns)
    names, labels = columns.names, [label for _, own in rows.layout() for label in own]
    references = [float(own[0].runs.reference.mean()) for own in groups]
    decimals = objective_decimals([*references, *(entry.objective for entry in parts)])
    has_references = by_instance and not all(map(math.isnan, references))
    lead = ["n", "Ref."] if has_references else ["n" if by_instance else "Inst."]

    def figures(rivals: list[Entry], shown: Sequence[str]) -> list[Field]:
        own, bold = {entry.label: entry for entry in rivals}, columns.bold(rivals)
        # A mean of whole numbers needs a decimal.
        places = decimals if rivals[0].instance_group else decimals or 1
        hidden = not shape.columns and rivals[0].instances > 1 and is_mixed(rivals)
        return [
            Field(BLANK) if hidden and name == "obj" and any(e.gaps for e in rivals) else field
            for label in shown
            for name, field in zip(
                names,
                columns.fields(own.get(label), names, places, own.get(label) in bold),
                strict=True,
            )
        ]

    def leading(rivals: list[Entry], reference: float) -> list[Field]:
        sizes = [int(size) for entry in rivals for size in entry.runs["size"].dropna()[:1]]
        count = (sizes or [0])[0] if by_instance else rivals[0].instances
        fields = [
            Field(rivals[0].instance_group),
            Field(f"{count:,}" if count else BLANK, value=count),
        ]
        return [*fields, Field(objective(reference, decimals), value=reference)][: 1 + len(lead)]

    tables = []
    for shown in _shares(labels, len(names)):
        body = [
            leading(*pair) + figures(pair[0], shown)
            for pair in zip(groups, references, strict=True)
        ]
        count = Field("" if by_instance else f"{whole[0].instances:,}")
        foot = [Field("Mean"), count, Field("")][: 1 + len(lead)] + figures(whole, shown)
        titles, words = list(map(rows.title, shown)), list(map(rows.described, shown))
        # What the rows of other tables have in columns of words stands at the foot here.
        feet = [
            [Field(heading), *(Field("") for _ in lead)]
            + [field for own in words for field in (*(Field("") for _ in names[1:]), own[at])]
            for at, heading in enumerate(rows.headings[1:])
        ]
        table = Table(
            f"{whole[0].problem_title} results on {whole[0].dataset}",
            [shape.by.kind.title(), *lead, *(HEADINGS[name] for _ in shown for name in names)],
            [Block("", body), Block("", [foot, *feet], is_total=True)],
            spans=[("", len(lead)), *((title.text + title.mark, len(names)) for title in titles)],
            keys=["", *("" for _ in lead), *(name for _ in shown for name in names)],
        )
        own = [entry for entry in whole if entry.label in shown]
        tables.append(annotated(table, [own], rows.of(shown), columns, shape))
    return tables


def _shares(items: list[_Item], width: int) -> list[list[_Item]]:
    """`items` of so many columns each, divided evenly among as few tables as can hold them."""
    tables = math.ceil(len(items) / max(1, _MOST_FIGURES // width))
    size = math.ceil(len(items) / tables)
    return [items[start : start + size] for start in range(0, len(items), size)]
