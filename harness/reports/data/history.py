"""Numbering the stored versions of each solver, for --history."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from ...record import Json
from ...store.reads import are_alike
from .results import Results


class Version(NamedTuple):
    """One version of a solver."""

    # From 1, in the order in which they first ran. 0 if the solver has no other version.
    number: int
    # In UTC, as in 2026-03-01 12:00:00.
    first_run: str


def with_versions(results: Results) -> Results:
    """`results` with each cell's Version as its `history`, and one solver's versions in order."""
    cells, finished = results.cells, results.runs.groupby("cell").finished.min()
    rows = cells[~cells.published & cells.index.isin(finished.index)].to_dict("index")
    # A version inherits the runs that ended before its edited file was read, so those may be older.
    first_runs = {
        cell: row["facts"].get("first_run") or finished[cell] for cell, row in rows.items()
    }
    pairs = [(one.problem, one.facts["label"]) for one in cells.itertuples()]
    solvers = pd.Series(pairs, cells.index)
    # By solver, the cells of each of its versions: one for each dataset and budget.
    versions: dict[tuple[str, str], list[list[int]]] = {}
    for cell in sorted(rows, key=first_runs.__getitem__):
        own = versions.setdefault(solvers[cell], [])
        same = (one for one in own if all(_are_one_version(rows[cell], rows[c]) for c in one))
        if version := next(same, None):
            version.append(cell)
        else:
            own.append([cell])
    found = {
        cell: Version(number if len(own) > 1 else 0, first_runs[version[0]][:19].replace("T", " "))
        for own in versions.values()
        for number, version in enumerate(own, start=1)
        for cell in version
    }
    cells = cells.assign(
        history=pd.Series([found.get(one) for one in cells.index], cells.index, object)
    )
    places = pd.DataFrame(
        {
            "dataset": cells.dataset.factorize()[0],
            "solver": solvers.factorize()[0],
            "number": [found[cell].number if cell in found else 0 for cell in cells.index],
        },
        cells.index,
    )
    return dataclasses.replace(results, cells=cells.loc[places.sort_values(list(places)).index])


def _are_one_version(first: Mapping[str, Json], second: Mapping[str, Json]) -> bool:
    are_rivals = all(first[key] == second[key] for key in ("dataset", "conditions"))
    return not are_rivals and are_alike(first, second)
