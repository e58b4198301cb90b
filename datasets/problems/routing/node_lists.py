"""Lists of nodes in solution files, as tours and routes both have them."""

import re

from ...common.text import Line

ROUTE = re.compile(r"route\s*#?\s*[0-9]*\s*:(.*)", re.IGNORECASE)


def tour_section(lines: list[Line]) -> list[int] | None:
    """The nodes of a TSPLIB tour as it numbers them, or None if the file is not one."""
    starts = [i for i, line in enumerate(lines) if line.text.upper().startswith("TOUR_SECTION")]
    return nodes_in(lines[starts[0] + 1 :]) if starts else None


def nodes_in(lines: list[Line]) -> list[int]:
    """The numbers on these `lines`, without the marks that end a TSPLIB tour."""
    nodes = [node for line in lines if line.text.upper() != "EOF" for node in numbers_in(line)]
    while nodes[-1:] == [-1]:
        nodes.pop()
    return nodes


def numbers_in(line: Line) -> list[int]:
    """The whole numbers on `line`, between spaces or commas."""
    return Line(line.number, line.text.replace(",", " ")).integers()


def without_heading(lines: list[Line]) -> list[Line]:
    """Kaggle's files head their one column "Path"."""
    return lines[1:] if re.fullmatch(r'"?[^\W\d][\w ]*"?', lines[0].text) and lines[1:] else lines
