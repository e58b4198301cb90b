"""Solomon's layout for the CVRP with time windows, which Gehring and Homberger's files share."""

import re
from typing import cast

import numpy as np

from ..common.errors import InputError
from ..common.text import cut_short_notes, without_comments
from ..problems.cvrptw.problem import CVRPTW
from .containers.source import Format, Match, Reading, Source, certain_if
from .other_problems import changes_the_problem

_COLUMNS = "number, x, y, demand, ready time, due date and service time"


def _recognise(source: Source) -> Match:
    lines = [line.text.strip().upper() for line in source.head[:10]]
    return certain_if(
        all(any(map(re.compile(word).fullmatch, lines)) for word in ("VEHICLES?", "CUSTOMERS?"))
    )


def _read(source: Source) -> Reading:
    lines = without_comments(source.lines)
    # The first line is the instance's name, which may be a number.
    start = next(
        (at for at, line in enumerate(lines) if "VEHICLE" in line.text.upper()), len(lines)
    )
    numeric = [at for at in range(start, len(lines)) if lines[at].text[0] in "+-.0123456789"]
    if len(numeric) < 2:
        raise InputError("lacks the fleet or the customers; is the file complete?")
    fleet, rows = lines[numeric[0]], lines[numeric[1] :]
    if len(fleet.numbers()) != 2:
        raise fleet.error("expected the number of vehicles and their capacity; correct the line")
    for number, line in enumerate(rows):
        if len(values := line.numbers()) == 9 == len(rows[0].numbers()):
            raise changes_the_problem(
                "the pair of columns after the seventh", "pickups and deliveries"
            )
        if len(values) != 7:
            raise line.error(f"expected a customer's {_COLUMNS}; correct the line")
        if values[0] != rows[0].numbers()[0] + number or rows[0].numbers()[0] not in (0, 1):
            raise line.error("number the nodes in order, starting with the depot as 0")
    table = np.array([line.numbers() for line in rows])
    vehicles, capacity = cast(list[int], fleet.numbers())
    instance = CVRPTW(
        name=source.name,
        coordinates=table[:, 1:3],
        metric="DIMACS",
        rounded=True,
        demands=table[:, 3],
        capacity=capacity,
        time_windows=table[:, 4:6],
        service_times=table[:, 6],
        vehicles=vehicles,
    )
    return Reading([instance], cut_short_notes(source.text))


SOLOMON = Format(
    "solomon",
    "Solomon's and Gehring and Homberger's files of the CVRP with time windows.",
    _recognise,
    _read,
)
