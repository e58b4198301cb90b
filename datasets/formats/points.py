"""A table of points, as a spreadsheet saves it."""

import csv
import io
import re
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, OtherContent
from ..routing import CVRP, TSP, Routing
from .text import NUMBER

_COLUMNS = {
    "x": "x|xcoord|xcoordinate|easting",
    "y": "y|ycoord|ycoordinate|northing",
    "z": "z|zcoord",
    "latitude": "lat|latitude",
    "longitude": "lon|lng|long|longitude",
    "demand": "demands?",
    "capacity": "(vehicle)?capacity",
}
_CONSTRAINTS = re.compile("ready|due|service|timewindow|tw(start|end|early|late)|earliest|latest")
_SUMMARY = re.compile("(sub|grand )?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_GROUPED = "[-+]?[1-9][0-9]{{0,2}}(?:[{}][0-9]{{3}})+"


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_points(text: str, name: str) -> Routing:
    """A TSP; or, with demand and capacity columns, a CVRP whose depot is the first row."""
    delimiter, rows, columns = _table(text)
    width = max(map(len, (row.cells for row in rows[:1])))
    for row in rows:
        if any(map(_SUMMARY.fullmatch, row.cells)):
            raise InputError(f"line {row.line}: is a summary row, not a point; remove it")
        if any(row.cells[width:]):
            raise InputError(
                f"line {row.line}: has more cells than the header; with decimal commas, separate "
                "the columns by semicolons"
            )
    rows = rows[1:]
    cells = {
        key: [(row.line, "".join(row.cells[i : i + 1])) for row in rows]
        for key, i in columns.items()
    }
    if "capacity" in cells:
        cells["capacity"] = [cell for cell in cells["capacity"] if cell[1]]
    if "demand" in cells and rows and not cells["demand"][0][1]:
        cells["demand"][0] = rows[0].line, "0"
    values = _numbers(cells, delimiter)
    axes = [axis for axis in "xyz" if axis in values] if "x" in values and "y" in values else []
    fields: dict[str, Any] = {"metric": f"EUC_{len(axes)}D" if axes else "HAVERSINE"}
    fields["coordinates"] = np.array([values[axis] for axis in axes or ("latitude", "longitude")]).T
    if not axes and (np.abs(fields["coordinates"]) > [90, 360]).any():
        raise InputError("a latitude is past 90 degrees or a longitude past 360; are they swapped?")
    if "demand" not in values and "capacity" not in values:
        return TSP(name=name, **fields)
    if "demand" not in values or len(set(values.get("capacity", []))) != 1:
        raise InputError("a CVRP needs a demand column, and a capacity column with one value")
    capacity: Any = values["capacity"][0]
    return CVRP(name=name, demands=np.array(values["demand"]), capacity=capacity, **fields)


def _table(text: str) -> tuple[str, list[_Row], dict[str, int]]:
    """The delimiter, the header followed by the data, and where each known column is."""
    tables = {delimiter: _split(text, delimiter) for delimiter in ";\t,| "}
    for delimiter, rows in tables.items():
        for start, row in enumerate(rows[:20]):
            if columns := _header(row):
                return delimiter, rows[start:], columns
    for delimiter, rows in tables.items():
        # Without a header, only rows of words alone can be told from damaged data.
        start = next((i for i, row in enumerate(rows) if any(map(_is_number, row.cells))), 0)
        data = rows[start:]
        width = (
            max((i + 1 for i, cell in enumerate(data[0].cells) if cell), default=0) if data else 0
        )
        if width in (2, 3) and all(map(_is_number, data[0].cells[width - 2 : width])):
            labels = [row.cells[0] for row in data]
            counting = labels in ([str(i + first) for i in range(len(data))] for first in (0, 1))
            if width == 2 or counting or not any(map(_is_number, labels)):
                return delimiter, [_Row(0, [""] * width), *data], {"x": width - 2, "y": width - 1}
    raise OtherContent("found no columns of points; head them x and y, or latitude and longitude")


def _split(text: str, delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [row for row in rows if any(row.cells)]


def _header(row: _Row) -> dict[str, int]:
    names = [re.sub(r"\(.*\)|\[.*\]|[^a-z0-9]", "", cell.lower()) for cell in row.cells]
    found = [
        (key, i)
        for i, name in enumerate(names)
        for key in _COLUMNS
        if re.fullmatch(_COLUMNS[key], name)
    ]
    columns = dict(found)
    if not ({"x", "y"} <= columns.keys() or {"latitude", "longitude"} <= columns.keys()):
        return {}
    if len(columns) < len(found):
        raise InputError(f"line {row.line}: a column is given twice; remove one")
    for cell, name in zip(row.cells, names, strict=True):
        if _CONSTRAINTS.match(name):
            raise OtherContent(
                f"the column {cell!r} changes the problem and is not supported; remove it"
            )
    return columns


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell.replace(",", ".")))


def _numbers(cells: dict[str, list[tuple[int, str]]], delimiter: str) -> dict[str, list[float]]:
    everything = [cell for column in cells.values() for cell in column]
    for line, text in everything:
        if not _is_number(text):
            raise InputError(
                f"line {line}: {text[:40]!r} is not a plain number; correct or remove it"
            )
    marked = {mark: [cell for cell in everything if mark in cell[1]] for mark in ".,"}
    if all(marked.values()):
        line, text = marked[","][0]
        raise InputError(
            f"line {line}: {text!r} has a comma where others have a point; use one mark"
        )
    # The mark that is unusual beside this delimiter may be separating thousands.
    unusual = "." if delimiter == ";" else ","
    if marked[unusual] and all(
        re.fullmatch(_GROUPED.format(unusual), t) for _, t in marked[unusual]
    ):
        line, text = marked[unusual][0]
        raise InputError(
            f"line {line}: {text!r} may have decimals or a thousands separator; save the file with "
            "commas between columns, decimal points and no thousands separators"
        )
    return {
        key: [float(text.replace(",", ".")) for _, text in column] for key, column in cells.items()
    }
