"""Tours and routes from lists of visits, and from the files that the field's programs write."""

import re
from collections.abc import Iterable

from ...common.errors import InputError
from ...common.text import Line, integers_in

_ROUTE = re.compile(r"route\s*#?\s*[0-9]*\s*:(.*)", re.IGNORECASE)
_REMARK = re.compile(r"(?!route\b)[a-z][a-z_ ]*[:= \t]\s*\S+", re.IGNORECASE)
# A line of LKH's MTSP_SOLUTION_FILE, such as "1 3 5 1 (#2)  Cost: 12".
_SALESMAN = re.compile(r"([0-9 ]+)\(#[0-9]+\)\s*Cost.*")


def split_routes(visits: Iterable[int]) -> list[list[int]]:
    """The routes in one sequence of `visits` in which 0 stands for the depot."""
    routes: list[list[int]] = [[]]
    for node in visits:
        if node == 0:
            routes.append([])
        else:
            routes[-1].append(int(node))
    return [route for route in routes if route]


def parse_tour(lines: list[Line], size: int) -> list[int]:
    """The visits on these `lines`, from 0, for `size` nodes. The last may repeat the first."""
    nodes = _tour_section(lines)
    if routes := _matching(_ROUTE, lines):
        if len(routes) > 1:
            raise routes[1].error("is a second route, but a tour is one; join them")
        nodes = _nodes_on(routes[0])
        if len(nodes) == size - 1 and 0 not in nodes:
            return [0, *nodes]  # PyVRP takes node 0 for a depot, and leaves it out.
    elif nodes is None:
        nodes = _nodes_in(_without_heading(lines))
        if len(nodes) == size + 1 and nodes[0] == size and nodes[-1] != size:
            nodes = nodes[1:]  # Concorde writes the number of nodes first.
    first = 0 if 0 in nodes and size not in nodes else 1
    return [node - first for node in nodes]


def parse_routes(lines: list[Line], size: int, depot: int) -> list[list[int]]:
    """The routes on these `lines`, for `size` nodes of which the file numbers the depot `depot`."""
    if (nodes := _tour_section(lines)) is not None:
        return split_routes(nodes) if 0 in nodes else _from_giant_tour(nodes, size, depot)
    if salesmen := _matching(_SALESMAN, lines):
        return _from_giant_tour(_nodes_in(salesmen), size, depot)
    if _is_older_hgs(lines):
        return _older_hgs(lines)
    # LKH's .sol files have free text above the word "Solution".
    start = next((i + 1 for i, line in enumerate(lines) if line.text.lower() == "solution"), 0)
    labelled, bare = [], []
    for line in _without_heading(lines[start:] or lines):
        if match := _ROUTE.fullmatch(line.text):
            labelled.append(_nodes_on(line._replace(text=match[1])))
        elif re.fullmatch(r"[0-9,\s]+", line.text):
            bare.append(_nodes_on(line))
        elif not _REMARK.fullmatch(line.text):
            raise line.error("expected 'Route #1: 3 1 2' or 'Cost 123'; see docs/files.md")
    if labelled and bare:
        raise InputError("has numbers outside its 'Route' lines; put each route on one line")
    if not labelled and not bare and size > 1:
        raise InputError("has no line such as 'Route #1: 3 1 2'; see docs/files.md")
    rows = labelled or bare
    visits = [node for row in rows for node in row]
    if 0 not in visits and visits.count(depot) > 1 and visits[0] == depot and max(visits) == size:
        return _from_giant_tour(visits, size, depot)
    if bare and 0 in visits:  # Zeros end the routes, so line breaks mean nothing.
        return split_routes(visits)
    return [route for row in rows for route in split_routes(row)]


def _from_giant_tour(nodes: list[int], size: int, depot: int) -> list[list[int]]:
    """Routes from a cycle in the instance file's numbering, where extra nodes are depots too."""
    visits = [
        0 if node == depot or size < node <= len(nodes) else node - (node > depot) for node in nodes
    ]
    start = visits.index(0) if 0 in visits else 0
    return split_routes(visits[start:] + visits[:start])


def _is_older_hgs(lines: list[Line]) -> bool:
    widths = [len(line.text.split()) if line.is_numeric() else 0 for line in lines[:5]]
    return widths[:4] == [1] * 4 and len(widths) == 5 and widths[4] >= 8


def _older_hgs(lines: list[Line]) -> list[list[int]]:
    """Four lines of one number; then for each route five numbers, a count, and 0 ... 0."""
    routes = []
    for line in lines[4:]:
        visits = integers_in(line.text.split()[6:], line.error)
        if visits[:1] != [0] or visits[-1] != 0:
            raise line.error("a route must follow six numbers, from 0 and back to 0; correct it")
        routes += split_routes(visits)
    return routes


def _matching(pattern: re.Pattern[str], lines: list[Line]) -> list[Line]:
    """The `lines` that match `pattern`, each cut down to its first group."""
    matches = ((number, pattern.fullmatch(text)) for number, text in lines)
    return [Line(number, match[1]) for number, match in matches if match]


def _tour_section(lines: list[Line]) -> list[int] | None:
    """The nodes of a TSPLIB tour as it numbers them, or None if the file is not one."""
    starts = [i for i, line in enumerate(lines) if line.text.upper().startswith("TOUR_SECTION")]
    return _nodes_in(lines[starts[0] + 1 :]) if starts else None


def _nodes_in(lines: list[Line]) -> list[int]:
    """The numbers on these `lines`, without the marks that end a TSPLIB tour."""
    nodes = [node for line in lines if line.text.upper() != "EOF" for node in _nodes_on(line)]
    while nodes[-1:] == [-1]:
        nodes.pop()
    return nodes


def _nodes_on(line: Line) -> list[int]:
    """The whole numbers on `line`, between spaces or commas."""
    return integers_in(line.text.replace(",", " ").split(), line.error)


def _without_heading(lines: list[Line]) -> list[Line]:
    """Kaggle's files head their one column "Path"."""
    return lines[1:] if re.fullmatch(r'"?[^\W\d][\w ]*"?', lines[0].text) and lines[1:] else lines
