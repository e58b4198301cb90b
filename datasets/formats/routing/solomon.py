"""Solomon's layout for the CVRP with time windows, which Gehring and Homberger's files share."""

from itertools import dropwhile
from typing import cast

import numpy as np

from ...common.errors import InputError
from ...common.text import cut_short_notes, without_comments
from ...problems.cvrptw.problem import CVRPTW
from ..containers.source import Reading, Source, file_format
from ..other_problems import changes_the_problem

_COLUMNS = "number, x, y, demand, ready time, due date and service time"


def _recognise(source: Source) -> bool:
    titles = {line.text.strip().upper().removesuffix("S") for line in source.head[:10]}
    return {"VEHICLE", "CUSTOMER"} <= titles


@file_format("solomon", _recognise)
def solomon(source: Source) -> Reading:
    """Solomon's and Gehring and Homberger's files of the CVRP with time windows."""
    lines = without_comments(source.lines)
    # The first line is the instance's name, which may be a number.
    lines = list(dropwhile(lambda line: "VEHICLE" not in line.text.upper(), lines))
    numeric = [at for at, line in enumerate(lines) if line.text[0] in "+-.0123456789"]
    if len(numeric) < 2:
        raise InputError("lacks the fleet or the customers; is the file complete?")
    fleet, rows = lines[numeric[0]], lines[numeric[1] :]
    if len(fleet.numbers()) != 2:
        raise fleet.error("expected the number of vehicles and their capacity; correct the line")
    depot = rows[0].numbers()
    if len(depot) == 9:
        raise changes_the_problem("the pair of columns after the seventh", "pickups and deliveries")
    for number, line in enumerate(rows):
        if len(values := line.numbers()) != 7:
            raise line.error(f"expected a customer's {_COLUMNS}; correct the line")
        if values[0] != depot[0] + number or depot[0] not in (0, 1):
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
