"""A table whose header says what its columns hold."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from ...common.errors import InputError
from ...common.text import cut_short_notes
from ...common.words import counted
from ...problems.base import Instance
from .labels import ERROR_VALUE, words_of
from .rows import DELIMITERS, FieldText, Row, all_rows, head_rows, is_number
from .source import Source

_SUMMARY_WORDS = "total", "sum", "average", "mean"
_SUMMARY = re.compile(f"(sub|grand )?({'|'.join(_SUMMARY_WORDS)})s?:?", re.IGNORECASE)
# The number of rows that are searched for a header.
_TITLE_ROWS = 20


class Role(NamedTuple):
    """How a kind of column is headed, in lower case without units.

    `whole` matches all the words run together. `word` matches any one of them, and counts only
    if no column matches `whole`.
    """

    whole: str
    word: str = "(?!)"


@dataclass
class Table:
    """The rows of `source` under its `headings`. It keeps track of which columns have been used."""

    source: Source
    delimiter: str
    # The number of rows above the header.
    titles: int
    headings: list[str]
    # The columns that match each role.
    columns: dict[str, list[int]]
    used: set[int] = field(default_factory=set)

    @cached_property
    def rows(self) -> list[Row]:
        """The rows under the header. Raises InputError if one cannot be a record."""
        # A first field that starts with # may be a name, if the row is otherwise a record.
        has_names = all(0 not in columns for columns in self.columns.values())
        rows = [
            row
            for row in all_rows(self.source, self.delimiter)[self.titles + 1 :]
            if not row.is_comment() or (has_names and len(row.fields) > 2 and row.fields[0] != "#")
        ]
        # Searching the text once spares most tables a look at every field.
        may_have_summary = any(word in self.source.text.lower() for word in _SUMMARY_WORDS)
        for row in rows:
            if may_have_summary and any(map(_SUMMARY.fullmatch, row.fields)):
                raise InputError(f"line {row.line}: is a summary row; remove it")
            if len(row.fields) > len(self.headings):
                raise InputError(
                    f"line {row.line}: has more cells than the header; with decimal commas, "
                    "separate the columns by semicolons"
                )
        if not rows:
            raise InputError("has no rows under its header; is it complete?")
        return rows

    def fields(self, role: str) -> list[FieldText]:
        """The fields of the one column with this `role`, which then counts as used."""
        column, *others = self.columns[role]
        if others:
            names = self.named(self.columns[role])
            raise InputError(f"the columns {names} could each be the {role}; remove or rename one")
        self.used.add(column)
        return [(row.line, row.field(column)) for row in self.rows]

    def texts(self, column: int) -> list[str]:
        """The texts in the column at this position."""
        return [row.field(column) for row in self.rows]

    def labels(self, role: str) -> list[str]:
        """The texts in the column with this `role`, none of which may be empty."""
        labels = [text for _, text in self.fields(role)]
        for label in dict.fromkeys(labels):
            if not label or ERROR_VALUE.fullmatch(label):
                line = self.rows[labels.index(label)].line
                raise InputError(f"line {line}: has no {role}; correct it")
        return labels

    def unused(self) -> list[int]:
        """The positions of the columns that nothing has asked for."""
        return [column for column in range(len(self.headings)) if column not in self.used]

    def named(self, columns: Iterable[int]) -> str:
        """The headings of `columns`, quoted for a message."""
        return ", ".join(repr(self.headings[column][:40]) for column in columns)

    def has_figures(self, column: int, heading: re.Pattern[str]) -> bool:
        """Whether the `column` holds figures, under words that fit the pattern `heading`."""
        fits = heading.search(" ".join(words_of(self.headings[column])))
        return bool(fits and re.search("[0-9]", "".join(self.texts(column))))

    def instances(self, build: Callable[[str, "Table"], Instance]) -> list[Instance]:
        """What `build` makes of the rows of each name in the column "instance", or of them all."""
        if "instance" not in self.columns:
            return [build(self.source.name, self)]
        groups: dict[str, list[Row]] = {}
        for name, row in zip(self.labels("instance"), self.rows, strict=True):
            groups.setdefault(name, []).append(row)
        return self.source.take(build(name, self.with_rows(rows)) for name, rows in groups.items())

    def with_rows(self, rows: list[Row]) -> "Table":
        """The table with only these `rows`. A column that it uses counts as used here too."""
        part = replace(self)
        part.rows = rows
        return part

    def notes(self) -> list[str]:
        """Notes on the columns and title rows that were ignored, and on a doubtful end."""
        unused = [column for column in self.unused() if self.headings[column]]
        notes = [f"ignored the column{'s' * (len(unused) > 1)} {self.named(unused)}"]
        return notes * bool(unused) + title_notes(self.titles) + cut_short_notes(self.source.text)


def find_table(source: Source, roles: Mapping[str, Role], *needs: set[str]) -> Table | None:
    """The table in `source` whose header has all the `roles` in one of `needs`, if there is one."""
    found = []
    for delimiter in DELIMITERS:
        rows = head_rows(source, delimiter)
        for position, row in enumerate(rows[:_TITLE_ROWS]):
            headings = row.fields
            if delimiter == " " and row.is_comment() and not headings[0].strip("#"):
                headings = headings[1:]
            below = rows[position + 1].fields if position + 1 < len(rows) else []
            # Split at spaces, any sentence has fields. Only a header has as many as the next row.
            is_sentence = delimiter == " " and len(headings) != len(below)
            if is_sentence or len(headings) > 200 or all(map(is_number, headings)):
                continue
            columns = _columns(headings, roles)
            if any(needed <= columns.keys() for needed in needs):
                found.append(Table(source, delimiter, position, headings, columns))
                if any(map(is_number, below)):
                    return found[-1]
    return found[0] if found else None


def _columns(headings: list[str], roles: Mapping[str, Role]) -> dict[str, list[int]]:
    """A column takes the first of the roles that fits it."""
    whole: dict[str, list[int]] = {}
    partial: dict[str, list[int]] = {}
    for column, heading in enumerate(headings):
        words = words_of(heading)
        joined = "".join(words_of(re.sub(r"\(.*\)|\[.*\]", "", heading)))
        for name, role in roles.items():
            if re.fullmatch(role.whole, joined):
                whole.setdefault(name, []).append(column)
                break
            if len(words) <= 4 and any(re.fullmatch(role.word, word) for word in words):
                partial.setdefault(name, []).append(column)
                break
    return partial | whole


def title_notes(count: int) -> list[str]:
    """A note that `count` lines above a table were ignored, if any were."""
    return [f"ignored {counted(count, 'line')} above the table"] if count else []
