"""Tables as text and as Markdown."""

import re
import textwrap
from itertools import starmap

from rich.cells import cell_len

from ...terminal import one_line
from ..tables.table import BETTER, WORSE, Field, Table

_GAP = "  "


def as_text(tables: list[Table], warnings: list[str]) -> str:
    """The `warnings` and then the `tables`, aligned for a terminal."""
    return "\n\n".join([*map(one_line, warnings), *map(_text_table, tables)]) + "\n"


def _text_table(table: Table) -> str:
    # Where some figures of a column are followed by an arrow, the others keep their digits in line.
    every = (pair for block in table.blocks for row in block.rows for pair in enumerate(row))
    arrows = {at for at, field in every if field.mark in (BETTER, WORSE)}

    def shown(at: int, field: Field) -> str:
        text = f"*{one_line(field.text)}" if field.bold else one_line(field.text)
        return text + _suffix(field, "") + " " * (at in arrows and not field.mark)

    if not table.columns:
        return "\n".join([one_line(table.title), *_wrapped(table.notes, 100)])
    blocks = [[list(starmap(shown, enumerate(row))) for row in one.rows] for one in table.blocks]
    rows = [table.columns, *(row for block in blocks for row in block)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    headings = [" " * width for width in widths[: table.word_columns]]
    for heading, columns in table.spanned():
        spanned = sum(widths[at] for at in columns) + len(_GAP) * (len(columns) - 1)
        widths[columns[0]] += max(0, cell_len(heading) - spanned) + 1
        headings.append(" " * (max(0, spanned - cell_len(heading)) + 1) + one_line(heading))

    def line(row: list[str]) -> str:
        pads = (" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True))
        pairs = enumerate(zip(row, pads, strict=True))
        return _GAP.join(
            text + pad if i < table.word_columns else pad + text for i, (text, pad) in pairs
        ).rstrip()

    rule = "-" * min(160, sum(widths) + len(_GAP) * (len(widths) - 1))
    lines = [one_line(table.title), rule]
    lines += [_GAP.join(headings)] if table.spans else []
    lines.append(line(table.columns))
    for block, texts in zip(table.blocks, blocks, strict=True):
        lines.append(f"-- {one_line(block.title)} ".ljust(len(rule), "-") if block.title else rule)
        lines += map(line, texts)
    return "\n".join([*lines, rule, *_wrapped(table.notes_with("*"), max(len(rule), 100))])


def _suffix(field: Field, space: str) -> str:
    """What follows a field's text: its share of the runs, and its mark."""
    mark = f"{space}({field.mark})" if field.mark.isalpha() else field.mark
    return f" ({field.share}){mark}" if field.share else mark


def _wrapped(notes: list[str], width: int) -> list[str]:
    return [textwrap.fill(one_line(note), width, subsequent_indent=_GAP) for note in notes]


def as_markdown(tables: list[Table], warnings: list[str]) -> str:
    """The `warnings` as quotations and then the `tables`, in GitHub's Markdown."""
    quotations = (f"> {_escaped(warning)}" for warning in warnings)
    return "\n\n".join([*quotations, *map(_markdown_table, tables)]) + "\n"


def _escaped(text: str) -> str:
    text = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|#~$!])", r"\\\1", text)


def _markdown_table(table: Table) -> str:
    def shown(field: Field) -> str:
        text = f"**{_escaped(field.text)}**" if field.bold else _escaped(field.text)
        return text + _suffix(field, " ")

    columns = list(table.columns)
    for heading, (first, *_) in table.spanned():
        columns[first] = f"{heading}: {columns[first]}" if heading else columns[first]
    alignments = [":--" if at < table.word_columns else "--:" for at in range(len(columns))]
    rows = [list(map(_escaped, columns)), alignments]
    for block in table.blocks:
        rows += [[f"*{_escaped(block.title)}*", *[""] * (len(columns) - 1)]] if block.title else []
        rows += [list(map(shown, row)) for row in block.rows]
    parts = (
        f"### {_escaped(table.title)}" if table.title else "",
        "\n".join(f"| {' | '.join(row)} |" for row in rows if columns),
        "\n".join(f"- {_escaped(note)}" for note in table.notes_with("Bold")),
    )
    return "\n\n".join(filter(None, parts))
