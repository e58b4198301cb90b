"""Delimited text as rows of fields: finding the delimiter, the header and the numbers."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.text import NUMBER, plain_numbers
from ...common.words import counted
from .source import Source

_DELIMITERS = ";\t,| "
_SUMMARY_WORDS = "total", "sum", "average", "mean"
_SUMMARY = re.compile(f"(sub|grand )?({'|'.join(_SUMMARY_WORDS)})s?:?", re.IGNORECASE)
_ERROR_VALUE = re.compile(r"#N/A|#[A-Z/0]+[!?]|nan|null", re.IGNORECASE)
_GROUPED = "[-+]?[1-9][0-9]{{0,2}}(?:[{}][0-9]{{3}})+"
# The number of rows that are searched for a header.
_TITLE_ROWS = 20


class Row(NamedTuple):
    """The stripped `fields` of a `line`, up to the last that is not empty."""

    line: int
    fields: list[str]

    def field(self, column: int) -> str:
        """The text in `column`, which is empty past the end of the row."""
        return self.fields[column] if column < len(self.fields) else ""

    def is_comment(self) -> bool:
        """Whether the row starts with #, unless that is a spreadsheet's error such as #N/A."""
        return self.fields[0].startswith("#") and not _ERROR_VALUE.fullmatch(self.fields[0])


# The line and the text of one field.
FieldText = tuple[int, str]


class Role(NamedTuple):
    """How a kind of column is headed, in lower case without units.

    `whole` matches all the words run together. `word` matches any one of them, and counts only
    if no column matches `whole`.
    """

    whole: str
    word: str = "(?!)"


def is_number(field: str) -> bool:
    """Whether `field` is one number, with a decimal point or a decimal comma."""
    return bool(NUMBER.fullmatch(field.replace(",", "."))) and not field.endswith(",")


def as_number(field: str) -> float:
    """The value of a `field` that `is_number`."""
    return float(field.replace(",", "."))


def words_of(heading: str) -> list[str]:
    """The lower-case words of a column's `heading`, however they are joined."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def head_rows(source: Source, delimiter: str) -> list[Row]:
    """The first rows of `source`, split at `delimiter`, up to any that cannot be split."""
    return _head_rows("".join(line.text for line in source.head), delimiter)


@lru_cache(len(_DELIMITERS))
def _head_rows(text: str, delimiter: str) -> list[Row]:
    return _split(text, delimiter)[0]


def all_rows(source: Source, delimiter: str) -> list[Row]:
    """Every row of `source` that is not empty, split at `delimiter`."""
    rows, fault = _split(source.text, delimiter)
    if fault:
        raise InputError(fault)
    return rows


def _split(text: str, delimiter: str) -> tuple[list[Row], str]:
    """The rows up to the first fault, and that fault."""
    text = text.replace("\t", " ") if delimiter == " " else text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for raw in reader:
            fields = list(map(str.strip, raw))
            while fields and not fields[-1]:
                fields.pop()
            if fields:
                rows.append(Row(reader.line_num, fields))
    except csv.Error:
        return rows, f"line {reader.line_num}: has a stray quote or an overlong cell; correct it"
    return rows, ""


def likely_delimiter(source: Source) -> str:
    """The delimiter that makes most fields numbers, for a table with no known header."""

    def numeric_share(delimiter: str) -> float:
        filled = ([*filter(None, row.fields[:30])] for row in head_rows(source, delimiter))
        return sum(
            sum(map(is_number, fields)) / len(fields) for fields in filled if len(fields) > 1
        )

    return max(_DELIMITERS, key=numeric_share)


def bare_rows(rows: list[Row]) -> list[Row]:
    """`rows` without comments, and without the empty columns on their left."""
    rows = [row for row in rows if not (row.is_comment() and _is_remark(row))]
    margin = min(
        (next(i for i, field in enumerate(row.fields) if field) for row in rows), default=0
    )
    return [Row(row.line, row.fields[margin:]) for row in rows] if margin else rows


def _is_remark(row: Row) -> bool:
    """A row such as `#7,3,4` is a labelled point, not a comment."""
    return not re.fullmatch(r"#\w+", row.fields[0]) or not all(
        map(is_number, row.fields[1:] or "-")
    )


def numbers_of(columns: Iterable[list[FieldText]], delimiter: str) -> list[np.ndarray]:
    """The numbers in each of `columns`. All must use one decimal mark, and use it unambiguously."""
    columns = list(columns)
    values = [plain_numbers([text for _, text in column]) for column in columns]
    if None not in values and delimiter != ";":
        return [np.array(column) for column in values]
    everything = [field for column in columns for field in column]
    for line, text in everything:
        if not is_number(text):
            raise InputError(
                f"line {line}: {text[:40]!r} is not a plain number; correct or remove it"
            )
    marked = {mark: [field for field in everything if mark in field[1]] for mark in ".,"}
    if all(marked.values()):
        line, text = marked[","][0]
        raise InputError(
            f"line {line}: {text!r} has a comma where others have a point; use one mark"
        )
    # The mark that is unusual beside this delimiter may be separating thousands.
    unusual = "." if delimiter == ";" else ","
    if marked[unusual] and all(
        re.fullmatch(_GROUPED.format(unusual), text) for _, text in marked[unusual]
    ):
        line, text = marked[unusual][0]
        raise InputError(
            f"line {line}: {text!r} may have decimals or a thousands separator; save the file with "
            "commas between columns, decimal points and no thousands separators"
        )
    return [np.array([as_number(text) for _, text in column]) for column in columns]


class Header(NamedTuple):
    """Where a table's header is, and the columns that match each role."""

    delimiter: str
    position: int
    headings: list[str]
    columns: dict[str, list[int]]


def find_header(source: Source, roles: Mapping[str, Role], *needs: set[str]) -> Header | None:
    """The row at the top of `source` that heads all the `roles` in one of `needs`, if any does."""
    found = []
    for delimiter in _DELIMITERS:
        rows = head_rows(source, delimiter)
        for position, row in enumerate(rows[:_TITLE_ROWS]):
            headings = row.fields
            if delimiter == " " and row.is_comment() and not headings[0].strip("#"):
                headings = headings[1:]
            below = rows[position + 1].fields if position + 1 < len(rows) else []
            # Split at spaces, any sentence has fields. Only a header has as many as the next row.
            if len(headings) > 200 or (delimiter == " " and len(headings) != len(below)):
                continue
            if all(map(is_number, headings)):
                continue
            columns = _columns(headings, roles)
            if any(needed <= columns.keys() for needed in needs):
                header = Header(delimiter, position, headings, columns)
                if any(map(is_number, below)):
                    return header
                found.append(header)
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


@dataclass
class HeadedTable:
    """The `rows` under a `header`. It keeps track of which columns have been used."""

    header: Header
    rows: list[Row]
    used: set[int]

    @classmethod
    def read(cls, source: Source, header: Header) -> "HeadedTable":
        """The table of `source` under `header`, refused if a row cannot be one of its records."""
        rows = all_rows(source, header.delimiter)[header.position + 1 :]
        width = len(header.headings)
        # A first field that starts with # may be a name, if the row is otherwise a record.
        first_is_known = any(0 in columns for columns in header.columns.values())
        rows = [
            row
            for row in rows
            if not row.is_comment()
            or (not first_is_known and len(row.fields) > 2 and row.fields[0] != "#")
        ]
        # Searching the text once spares most tables a look at every field.
        may_have_summary = any(word in source.text.lower() for word in _SUMMARY_WORDS)
        for row in rows:
            if may_have_summary and any(map(_SUMMARY.fullmatch, row.fields)):
                raise InputError(f"line {row.line}: is a summary row; remove it")
            if len(row.fields) > width:
                raise InputError(
                    f"line {row.line}: has more cells than the header; with decimal commas, "
                    "separate the columns by semicolons"
                )
        if not rows:
            raise InputError("has no rows under its header; is it complete?")
        return cls(header, rows, set())

    def has(self, role: str) -> bool:
        """Whether a column has this `role`."""
        return role in self.header.columns

    def fields(self, role: str) -> list[FieldText]:
        """The fields of the one column with this `role`, which then counts as used."""
        columns = self.header.columns[role]
        if len(columns) > 1:
            raise InputError(
                f"the columns {self.named(columns)} could each be the {role}; remove or rename one"
            )
        self.used.add(columns[0])
        return self.column(columns[0])

    def column(self, column: int) -> list[FieldText]:
        """The fields of the column at this position."""
        return [(row.line, row.field(column)) for row in self.rows]

    def labels(self, role: str) -> list[str]:
        """The texts in the column with this `role`, none of which may be empty."""
        fields = self.fields(role)
        labels = [text for _, text in fields]
        for label in dict.fromkeys(labels):
            if not label or _ERROR_VALUE.fullmatch(label):
                raise InputError(
                    f"line {fields[labels.index(label)][0]}: has no {role}; correct it"
                )
        return labels

    def unused(self) -> list[int]:
        """The positions of the columns that nothing has asked for."""
        return [column for column in range(len(self.header.headings)) if column not in self.used]

    def named(self, columns: Iterable[int]) -> str:
        """The headings of `columns`, quoted for a message."""
        return ", ".join(repr(self.header.headings[column][:40]) for column in columns)

    def unused_figures(self, pattern: re.Pattern[str]) -> list[int]:
        """The unused columns that hold figures, and whose headings' words fit `pattern`."""
        return [
            column
            for column in self.unused()
            if pattern.search(" ".join(words_of(self.header.headings[column])))
            and any(re.search("[0-9]", text) for _, text in self.column(column))
        ]

    def by_instance(self) -> dict[str, "HeadedTable"]:
        """The rows of each value in the column "instance"; without one, all rows under ""."""
        if not self.has("instance"):
            return {"": self}
        groups: dict[str, list[Row]] = {}
        for name, row in zip(self.labels("instance"), self.rows, strict=True):
            groups.setdefault(name, []).append(row)
        return {name: HeadedTable(self.header, rows, self.used) for name, rows in groups.items()}

    def notes(self) -> list[str]:
        """Notes on the columns and title rows that were ignored."""
        unused = [column for column in self.unused() if self.header.headings[column]]
        notes = [f"ignored the column{'s' * (len(unused) > 1)} {self.named(unused)}"]
        return notes * bool(unused) + title_notes(self.header.position)


def title_notes(count: int) -> list[str]:
    """A note that `count` lines above a table were ignored, if any were."""
    return [f"ignored {counted(count, 'line')} above the table"] if count else []


def positions_of(labels: list[str]) -> dict[str, int]:
    """An index for each distinct label: by number for labels such as M7, else by first use."""
    distinct = list(dict.fromkeys(labels))
    if (numbers := label_numbers(distinct)) is not None:
        ranks = {number: rank for rank, number in enumerate(sorted(set(numbers)))}
        return {label: ranks[number] for label, number in zip(distinct, numbers, strict=True)}
    positions: dict[str, int] = {}
    return {label: positions.setdefault(spelling(label), len(positions)) for label in distinct}


def spelling(label: str) -> str:
    """`label` in a form that ignores case, spacing and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def label_numbers(labels: list[str]) -> list[int] | None:
    """The number that each of `labels` ends in, if they differ in nothing else."""
    if (numbers := plain_numbers([label.replace(",", ".") for label in labels])) is not None:
        return list(map(int, numbers)) if all(map(float.is_integer, numbers)) else None
    matches = [re.fullmatch(r"([^0-9]*)([0-9]{1,15})", label) for label in labels]
    if not all(matches) or len({match[1].lower().strip() for match in matches if match}) > 1:
        return None
    return [int(match[2]) for match in matches if match]


def counts_up(labels: list[str]) -> bool:
    """Whether `labels` are 0, 1, 2, ... or 1, 2, 3, ...."""
    numbers = plain_numbers([label.replace(",", ".") for label in labels])
    return any(numbers == list(range(first, len(labels) + first)) for first in (0, 1))
