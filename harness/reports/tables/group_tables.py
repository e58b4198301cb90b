"""Tables with the solvers across, a row for each dataset or group of instances, and their mean."""

import dataclasses
import math
from typing import NamedTuple

from ...planning.table_shape import Shape
from ..data.entries import Entry, by_column
from ..data.means import means_over
from .columns import Columns, decimals_for
from .notes.annotating import annotated
from .rows import Rows
from .table import BLANK, Block, Field, Table, objective, objective_decimals, shares


class _Line(NamedTuple):
    """A row of the table: its `leading` fields, then the figures of the `rivals`."""

    leading: list[Field]
    rivals: list[Entry]
    # Of its objectives.
    decimals: int


def dataset_tables(entries: list[Entry], shape: Shape) -> list[Table]:
    """Tables of `entries` with a row for each dataset."""
    sets = by_column(entries)
    has_gaps = all(any(entry.gaps for entry in own) for own in sets)
    columns = Columns(entries, shape, ("gap",) if has_gaps else ("obj", "gap"))
    # A further row that repeats some of a dataset's instances must not count them twice.
    distinct = {(own[0].whole_set, own[0].problem): own for own in reversed(sets)}
    counted = [own for own in sets if any(own is one for one in distinct.values())]
    means = means_over(counted)
    lines = [_Line([Field(e[0].dataset), _count(e[0].instances)], e, decimals_for(e)) for e in sets]
    total = _count(sum(own[0].instances for own in counted))
    lines.append(_Line([Field("Mean"), total], means, decimals_for(means) or 1))
    for line in filter(lambda line: line.rivals, lines):
        columns.highlights.compare(line.rivals)
    problems = list(dict.fromkeys(entry.problem_title for entry in entries))
    title = f"{problems[0]} results by dataset" if len(problems) == 1 else "Results by dataset"
    return _tables(title, ["Dataset", "Inst."], lines, sets, columns)


def group_tables(whole: list[Entry], parts: list[Entry], shape: Shape) -> list[Table]:
    """One dataset's tables: a row for each group among the `parts`, and the `whole` at the foot."""
    assert shape.by is not None
    parts = [e for e in parts if (e.dataset, e.problem) == (whole[0].dataset, whole[0].problem)]
    by_instance, groups = shape.by.kind == "instance", by_column(parts)
    # A total over a group would stand above a mean.
    named = tuple("time-each" if name == "time" else name for name in shape.columns)
    columns = Columns(whole, dataclasses.replace(shape, columns=named), ("obj", "gap"))
    references = [float(own[0].runs.reference.mean()) for own in groups]
    decimals = objective_decimals([*references, *(entry.objective for entry in parts)])
    headings = [shape.by.kind.title(), "n" if by_instance else "Inst."]
    headings += ["Ref."] if by_instance and not all(map(math.isnan, references)) else []
    lines = []
    for own, reference in zip(groups, references, strict=True):
        sizes = [int(size) for entry in own for size in entry.runs["size"].dropna()[:1]]
        count = _count((sizes or [0])[0] if by_instance else own[0].instances)
        known = Field(objective(reference, decimals), value=reference)
        lines.append(_Line([Field(own[0].instance_group), count, known], own, decimals))
    total = Field("") if by_instance else _count(whole[0].instances)
    # A mean of whole numbers needs a decimal.
    lines.append(_Line([Field("Mean"), total, Field("")], whole, decimals or 1))
    for line in lines:
        columns.highlights.compare(line.rivals, whole)
    title = f"{whole[0].problem_title} results on {whole[0].dataset}"
    return _tables(title, headings, lines, [whole], columns)


def _tables(
    title: str, headings: list[str], lines: list[_Line], sets: list[list[Entry]], columns: Columns
) -> list[Table]:
    """As many tables as the solvers of `sets` need. The last of the `lines` is the mean."""
    names, rows, lead = columns.names, Rows(sets, columns.shape.columns), len(headings)
    tables = []
    for labels in shares([label for _, own in rows.layout() for label in own], len(names)):
        *body, mean = (line.leading[:lead] + _figures(line, labels, columns) for line in lines)
        titles, words = list(map(rows.title, labels)), list(map(rows.described, labels))
        # What other tables give in columns of words, such as the budget, stands at the foot here.
        feet = [
            [Field(heading), *[Field("")] * (lead - 1)]
            + [field for own in words for field in (*[Field("")] * (len(names) - 1), own[at])]
            for at, heading in enumerate(rows.headings[1:])
        ]
        table = Table(
            title,
            [*headings, *(columns.headings[name] for _ in labels for name in names)],
            [Block("", body), Block("", [mean, *feet], is_total=True)],
            spans=[("", lead - 1), *((one.text + one.mark, len(names)) for one in titles)],
            keys=[*[""] * lead, *names * len(labels)],
        )
        tables.append(annotated(table, rows.of(labels), columns))
    return tables


def _figures(line: _Line, labels: list[str], columns: Columns) -> list[Field]:
    own, names = {entry.label: entry for entry in line.rivals}, columns.names
    hidden = "obj" in names and "obj" not in columns.for_set(line.rivals)
    return [
        Field(BLANK) if hidden and name == "obj" else field
        for label in labels
        for name, field in zip(
            names, columns.fields(own.get(label), names, line.decimals), strict=True
        )
    ]


def _count(number: int) -> Field:
    return Field(f"{number:,}" if number else BLANK, value=number)
