"""Turning results into a pandas frame for the user, and a filtered frame back into results."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ....datasets import InputError
from .results import Results

# In a frame's `attrs`, which pandas keeps through filtering.
_FOLDERS = "easbench.folders"
# These columns together identify a run.
_KEY = ["dataset", "instance", "solver", "seed", "finished", "wall_seconds"]


def frame_of(
    results: Results, folders: Sequence[str | Path], solutions: bool = False, traces: bool = False
) -> pd.DataFrame:
    """A row for each run of `results`, which came from `folders`, with a column for each option."""
    runs, frame = results.runs.reset_index(drop=True), results.frame()
    options = {cell: facts["options"] for cell, facts in results.cells.facts.items()}
    details = {text: json.loads(text) for text in runs.details.unique()}
    for key in dict.fromkeys(key for own in options.values() for key in own):
        # A learned solver's option that was not given is among its run's details.
        frame[f"option_{key}"] = [
            details[text].get(key) if options[cell].get(key, 0) is None else options[cell].get(key)
            for cell, text in zip(runs.cell, runs.details, strict=True)
        ]
    for column, wanted in (("solution", solutions), ("trace", traces)):
        if wanted:
            frame[column] = pd.Series([json.loads(text) for text in runs[column]], dtype=object)
    frame.attrs[_FOLDERS] = [str(Path(folder).resolve()) for folder in folders]
    return frame


def folders_of(frame: pd.DataFrame) -> list[str]:
    """The results folders that `frame` was loaded from. Raises InputError."""
    if _FOLDERS not in frame.attrs or not set(_KEY) <= set(frame.columns):
        raise InputError(
            f"a frame must come from one call of load() or run(), with the columns "
            f"{', '.join(_KEY)}"
        )
    if frame.empty:
        raise InputError("the frame has no rows; check its filter")
    return frame.attrs[_FOLDERS]


def only_runs_in(results: Results, frame: pd.DataFrame) -> Results:
    """The runs of `results` that `frame` holds, and any published beside them."""
    runs, cells = results.runs, results.cells
    is_published = runs.cell.map(cells.published).astype(bool)
    own = runs[~is_published]
    given = frame[_KEY].drop_duplicates().astype(object)
    matched = own[_KEY].astype(object).merge(given, "left", on=_KEY, indicator="found")
    own = own[(matched.found == "both").to_numpy()]
    if len(own) < len(given):
        raise InputError("some of the frame's runs are no longer in their folder; load it again")
    seeds = own.groupby("cell").seed.unique().to_dict()
    runs = runs[is_published & runs.instance_id.isin(own.instance_id)]
    cells = cells[cells.index.isin([*seeds, *runs.cell])]
    cells = cells.assign(seeds=[list(seeds.get(cell, old)) for cell, old in cells.seeds.items()])
    instances = results.instances[results.instances.index.isin(own.instance_id)]
    return Results(pd.concat([own, runs]), cells, instances, results.warnings)
