"""Whether a table fits the text of a conference paper, estimated without running LaTeX."""

import dataclasses
import math
import textwrap
import unicodedata
from collections.abc import Container

from ....datasets.common.log import warn
from ..tables.table import Field, Table

# In points: the text of ICLR and NeurIPS, and their \footnotesize.
_TEXT_WIDTH, _FONT_SIZE = 397.0, 9.0
_LEAST_PADDING, _USUAL_PADDING = 1.8, 6.0
# Widths in ems of Times, their font. Signs of mathematics come from a wider font.
_WIDTHS = {
    **dict.fromkeys(" .,", 0.25),
    **dict.fromkeys("ijlt/:;", 0.28),
    **dict.fromkeys("-()[]!'frI", 0.34),
    **dict.fromkeys("acezsJ", 0.45),
    **dict.fromkeys("0123456789bdghknopquvxy*†‡", 0.5),
    **dict.fromkeys("EFLPSTZ", 0.61),
    **dict.fromkeys("<>=+±≤≥×#&m", 0.78),
    **dict.fromkeys("MW@", 0.95),
    "%": 0.84,
}
_OTHER_WIDTH, _BOLD_FACTOR = 0.73, 1.06
# The least useful first.
_DROPPING_ORDER = (
    *("weights", "budget", "obj", "iterations", "solved"),
    *("best", "time", "time-each", "ci", "sd"),
)


def with_stacked_headings(table: Table) -> Table:
    """`table`, with the headings over its columns broken into lines if it is too wide otherwise."""
    stacked = table
    for letters in (16, 12, 9, 6):
        if _padding(stacked) < _LEAST_PADDING:
            spans = [
                (textwrap.fill(heading, letters * span, break_long_words=False), span)
                for heading, span in table.spans
            ]
            stacked = max(stacked, dataclasses.replace(table, spans=spans), key=_padding)
    return stacked


def column_padding(table: Table) -> float:
    """The padding beside each column, in points, with which `table` fits. Warns if it cannot."""
    padding = _padding(table)
    if padding < _LEAST_PADDING:
        warn(
            f'the table "{table.title}" is too wide for a page of ICLR or NeurIPS at '
            f"\\footnotesize; {_remedy(table)}"
        )
    return min(_USUAL_PADDING, max(_LEAST_PADDING, math.floor(10 * padding) / 10))


def _remedy(table: Table) -> str:
    dropped: list[str] = []
    for key in (key for key in _DROPPING_ORDER if key in table.keys):
        dropped.append(key)
        kept = list(dict.fromkeys(one for one in table.keys if one and one not in dropped))
        if kept and _padding(table, dropped) >= _LEAST_PADDING:
            return f"drop {' and '.join(dropped)}, with --columns {','.join(kept)}"
    return "shorten its names with --rename, or show less with --only or --dataset"


def _padding(table: Table, dropped: Container[str] = ()) -> float:
    """The room for padding beside each column, once those with the `dropped` keys are gone."""
    rows = [list(map(Field, table.columns)), *(row for one in table.blocks for row in one.rows)]
    widths = {
        at: max(_width(field, at < table.word_columns) for field in column)
        for at, column in enumerate(zip(*rows, strict=True))
        if not (dropped and table.keys[at] in dropped)
    }
    for heading, columns in table.spanned():
        if kept := [at for at in columns if at in widths]:
            spanned = sum(widths[at] for at in kept) + 2 * _LEAST_PADDING * (len(kept) - 1)
            widest = max(_width(Field(line), True) for line in heading.split("\n"))
            widths[kept[0]] += max(0.0, widest - spanned)
    return (_TEXT_WIDTH - sum(widths.values())) / (2 * len(widths)) if widths else _USUAL_PADDING


def _width(field: Field, with_mark: bool) -> float:
    text = field.text + (f"({field.share}) " if field.share else "") + field.mark * with_mark
    # A minus sign is wider than a hyphen.
    text = f"+{text[1:]}" if text.startswith("-") else text
    ems = sum(_WIDTHS.get(sign) or _other_width(sign) for sign in text)
    return _FONT_SIZE * ems * (_BOLD_FACTOR if field.bold else 1)


def _other_width(sign: str) -> float:
    # Most characters beyond the Latin and Greek letters are written as their code points.
    is_letter = unicodedata.name(sign, "").startswith(("LATIN", "GREEK"))
    return _OTHER_WIDTH if sign.isascii() or is_letter else 5.0
