"""A table, independent of the format it is printed in, and how its numbers are written."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

BLANK = "-"


class Field(NamedTuple):
    """The `text` at one row and column of a table."""

    text: str
    bold: bool = False
    # A mark that refers to a note.
    mark: str = ""


@dataclass
class Block:
    """Some `rows` between two rules, under a `title` that may be empty."""

    title: str
    rows: list[list[Field]]


@dataclass
class Table:
    """`blocks` of rows under the headings in `columns`, with a `title` above and `notes` below.

    With no columns, it is the list of its notes.
    """

    title: str
    columns: list[str]
    blocks: list[Block]
    # Headings over the columns after those of words, each with the number that it spans.
    spans: list[tuple[str, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # So many leading columns hold words and are set flush left.
    word_columns: int = 1


def duration(seconds: float) -> str:
    """`seconds` in the paper's way: 37S, 82M, 5H, 6D. BLANK for NaN."""
    if math.isnan(seconds):
        return BLANK
    units = {"S": seconds, "M": seconds / 60, "H": seconds / 3600}
    unit, value = next((item for item in units.items() if item[1] < 99.5), ("D", seconds / 86400))
    return "<0.1S" if value < 0.05 else f"{value:.{int(value < 9.95)}f}{unit}"


def percent(value: float, decimals: int) -> str:
    """`value`, already in percent, with so many `decimals`. BLANK for NaN."""
    # Adding zero turns -0.0 into 0.0.
    return BLANK if math.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}%"


def objective(value: float) -> str:
    """An objective `value` with the paper's number of decimals. BLANK for NaN."""
    if math.isnan(value):
        return BLANK
    return f"{value:.4g}" if 0 < abs(value) < 0.1 else f"{value:.{3 if abs(value) < 100 else 1}f}"
