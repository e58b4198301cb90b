"""A table, independent of the format it is printed in, and how its numbers are written."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

BLANK = "-"
# The marks of a result that is significantly lower or higher than the baseline's.
BETTER, WORSE = "↓", "↑"
# The paper's tables have this many columns of figures.
_MOST_FIGURES = 12
_Item = TypeVar("_Item")


class Field(NamedTuple):
    """The `text` at one row and column of a table."""

    text: str
    bold: bool = False
    # A mark that refers to a note.
    mark: str = ""
    # Such as "97/100", if only 97 of 100 runs gave a value.
    share: str = ""
    # The number that it is sorted by.
    value: float = math.nan


@dataclass
class Block:
    """Some `rows` between two rules, under a `title` that may be empty."""

    title: str
    rows: list[list[Field]]
    # Whether it summarises the other blocks, and so stays at the foot when rows are sorted.
    is_total: bool = False


@dataclass
class Table:
    """`blocks` of rows under the headings in `columns`, with a `title` above and `notes` below.

    A table with no columns is printed as a list of its notes.
    """

    title: str
    columns: list[str]
    blocks: list[Block]
    # Headings over the columns after those of words, each with the number that it spans.
    spans: list[tuple[str, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # The number of leading columns that hold words, which are set flush left.
    word_columns: int = 1
    # For LaTeX's cross-references.
    label: str = ""
    # Warnings that its notes leave out, for the terminal.
    warnings: list[str] = field(default_factory=list)
    # The name in --columns of each of `columns`; empty for one that cannot be dropped.
    keys: list[str] = field(default_factory=list)
    # What a bold field is, such as "best learned".
    bold_means: str = ""

    @property
    def fields(self) -> list[Field]:
        """Every field of every row."""
        return [field for block in self.blocks for row in block.rows for field in row]

    def spanned(self) -> Iterator[tuple[str, range]]:
        """Each heading of `spans`, with the positions of the columns under it."""
        first = self.word_columns
        for heading, span in self.spans:
            yield heading, range(first, first + span)
            first += span

    def notes_with(self, bold: str) -> list[str]:
        """The notes, with the meaning of bold added to the first. `bold` is the format's sign."""
        if not self.bold_means:
            return self.notes
        return [f"{''.join(self.notes[:1])} {bold}: {self.bold_means}.".strip(), *self.notes[1:]]


def shares(items: list[_Item], width: int) -> list[list[_Item]]:
    """`items` of `width` columns each, divided evenly among as few tables as can hold them."""
    tables = math.ceil(len(items) / max(1, _MOST_FIGURES // width))
    size = math.ceil(len(items) / tables)
    return [items[start : start + size] for start in range(0, len(items), size)]


def duration(seconds: float) -> str:
    """`seconds` as 0.03s, 0.1s, 37s, 41m, 5.0h or 6.0d. BLANK for NaN."""
    if math.isnan(seconds):
        return BLANK
    if seconds < 0.095:
        return "<0.01s" if seconds < 0.005 else f"{seconds:.2f}s"
    units = {"s": seconds, "m": seconds / 60, "h": seconds / 3600}
    unit, value = next((item for item in units.items() if item[1] < 99.5), ("d", seconds / 86400))
    return f"{value:.{1 if value < 9.95 else 0}f}{unit}"


def percent(value: float, decimals: int) -> str:
    """`value`, already in percent, rounded to `decimals` places. BLANK for NaN."""
    # Adding zero turns -0.0 into 0.0.
    return BLANK if math.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}%"


def objective_decimals(values: Iterable[float]) -> int:
    """How many decimals suit a column of these objectives: the paper's, or none for whole ones."""
    known = [abs(value) for value in values if not math.isnan(value)]
    if all(float(value).is_integer() for value in known) and min(known, default=0) >= 100:
        return 0
    least = min(filter(None, known), default=1)
    return 1 if least >= 100 else 3 if least >= 0.1 else 3 - math.floor(math.log10(least))


def objective(value: float, decimals: int | None = None) -> str:
    """An objective `value` with `decimals` places, or as many as suit it. BLANK for NaN."""
    decimals = objective_decimals([value]) if decimals is None else decimals
    return BLANK if math.isnan(value) else f"{value:.{min(decimals, 15)}f}"
