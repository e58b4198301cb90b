"""Delimited text as rows of fields: finding the delimiter and the numbers."""

import csv
import io
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.text import NUMBER, plain_numbers
from .labels import ERROR_VALUE
from .source import Source

DELIMITERS = ";\t,| "
_GROUPED = "[-+]?[1-9][0-9]{{0,2}}(?:[{}][0-9]{{3}})+"


class Row(NamedTuple):
    """The stripped `fields` of a `line`, up to the last that is not empty."""

    line: int
    fields: list[str]

    def field(self, column: int) -> str:
        """The text in `column`, which is empty past the end of the row."""
        return self.fields[column] if column < len(self.fields) else ""

    def is_comment(self) -> bool:
        """Whether the row starts with #, unless that is a spreadsheet's error such as #N/A."""
        return self.fields[0].startswith("#") and not ERROR_VALUE.fullmatch(self.fields[0])


# The line and the text of one field.
FieldText = tuple[int, str]


def is_number(field: str) -> bool:
    """Whether `field` is one number, with a decimal point or a decimal comma."""
    return bool(NUMBER.fullmatch(field.replace(",", "."))) and not field.endswith(",")


def as_number(field: str) -> float:
    """The value of a `field` that `is_number`."""
    return float(field.replace(",", "."))


def head_rows(source: Source, delimiter: str) -> list[Row]:
    """The first rows of `source`, split at `delimiter`, up to any that cannot be split."""
    return _head_rows("".join(line.text for line in source.head), delimiter)


@lru_cache(len(DELIMITERS))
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


def bare_head(source: Source) -> list[Row]:
    """The first rows of a table with no known header, less its comments and its left margin."""
    return _bare(head_rows(source, _likely_delimiter(source)))


def bare_table(source: Source) -> tuple[list[Row], str]:
    """All the rows of a table with no known header, as `bare_head` has them, and its delimiter."""
    delimiter = _likely_delimiter(source)
    return _bare(all_rows(source, delimiter)), delimiter


def _likely_delimiter(source: Source) -> str:
    """The delimiter that makes most fields numbers."""

    def numeric_share(delimiter: str) -> float:
        filled = ([*filter(None, row.fields[:30])] for row in head_rows(source, delimiter))
        return sum(
            sum(map(is_number, fields)) / len(fields) for fields in filled if len(fields) > 1
        )

    return max(DELIMITERS, key=numeric_share)


def _bare(rows: list[Row]) -> list[Row]:
    rows = [row for row in rows if not row.is_comment() or _is_labelled(row.fields)]
    margin = min((row.fields.index(next(filter(None, row.fields))) for row in rows), default=0)
    return [Row(row.line, row.fields[margin:]) for row in rows] if margin else rows


def _is_labelled(fields: list[str]) -> bool:
    """A row such as `#7,3,4` is a labelled point, not a comment."""
    return bool(re.fullmatch(r"#\w+", fields[0]) and fields[1:]) and all(map(is_number, fields[1:]))


def numbers_of(columns: Iterable[list[FieldText]], delimiter: str) -> list[np.ndarray]:
    """The numbers in each of `columns`. All must use one decimal mark, and use it unambiguously."""
    columns = list(columns)
    values = [plain_numbers([text for _, text in column]) for column in columns]
    if None not in values and delimiter != ";":
        return [np.array(column) for column in values]
    fields = [field for column in columns for field in column]
    pointed, with_comma = ([field for field in fields if mark in field[1]] for mark in ".,")
    if wrong := [field for field in fields if not is_number(field[1])]:
        raise _refusal(wrong[0], "is not a plain number; correct or remove it")
    if pointed and with_comma:
        raise _refusal(with_comma[0], "has a comma where others have a point; use one mark")
    # The mark that is unusual beside this delimiter may be separating thousands.
    mark, marked = (".", pointed) if delimiter == ";" else (",", with_comma)
    if marked and all(re.fullmatch(_GROUPED.format(mark), text) for _, text in marked):
        raise _refusal(
            marked[0],
            "may have decimals or a thousands separator; save the file with commas between "
            "columns, decimal points and no thousands separators",
        )
    return [np.array([as_number(text) for _, text in column]) for column in columns]


def _refusal(field: FieldText, cause: str) -> InputError:
    return InputError(f"line {field[0]}: {field[1][:40]!r} {cause}")
