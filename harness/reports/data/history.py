"""Numbering the stored versions of each solver, for --history."""

import dataclasses
from typing import NamedTuple

import pandas as pd

from .results import Results


class Version(NamedTuple):
    """One version of a solver."""

    # From 1, in the order in which they first ran. 0 if the solver has no other version.
    number: int
    # In UTC, as in 2026-03-01 12:00:00.
    first_run: str


def with_versions(results: Results) -> Results:
    """`results` with each cell's Version as its `history`, and one solver's versions in order."""
    cells = results.cells
    first_runs = results.runs.groupby("cell").finished.min().sort_values(kind="stable")
    solvers = pd.Series(
        [(one.problem, one.facts["label"]) for one in cells.itertuples()], cells.index
    )
    # By solver, the cells of each of its versions: one for each dataset and budget.
    versions: dict[tuple[str, str], dict[str, list[int]]] = {}
    for cell in first_runs.index[~cells.published[first_runs.index]]:
        versions.setdefault(solvers[cell], {}).setdefault(cells.version[cell], []).append(cell)
    found = {
        cell: Version(number if len(own) > 1 else 0, first_runs[same[0]][:19].replace("T", " "))
        for own in versions.values()
        for number, same in enumerate(own.values(), start=1)
        for cell in same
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
