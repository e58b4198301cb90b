"""Testing each row of a column against the column's baseline."""

import pandas as pd

from ....datasets import InputError
from ....datasets.common.errors import nearest
from .entries import Entry
from .shaping import matching
from .statistics import Comparison, compare, holm


def named_baselines(entries: list[Entry], name: str | None) -> list[int]:
    """The cells of `entries` that `--baseline name` stands for. Raises InputError if none."""
    cells = [] if name is None else matching(entries, name)
    if name is not None and not cells:
        solvers = [known for entry in entries for known in (entry.solver, entry.name)]
        raise InputError(
            f"--baseline {name}: no such solver in these results{nearest(name, solvers)}"
        )
    return cells


def baseline_of(column: list[Entry], asked: list[int]) -> Entry:
    """The best of the cells that were asked for, or else the reference, or else the best.

    Beside published rows it is the user's best row that is not the reference, as they test that.
    """
    wants_reference = not any(entry.published for entry in column)
    return min(
        column,
        key=lambda e: (
            e.cell not in asked,
            e.published,
            e.is_reference != wants_reference,
            not e.complete,
            e.objective,
        ),
    )


def paired_objectives(entry: Entry) -> pd.Series:
    """The mean objective by instance; NaN if a seed failed, or if an imported row lacks it."""
    if entry.imported:
        solved = entry.solved.groupby("instance_id").objective
        return solved.mean().where(solved.count() == entry.seeds).reindex(entry.instance_ids)
    runs = entry.runs[entry.runs.status != "unsupported"]
    failed = runs.objective.isna().groupby(runs.instance_id).any()
    return runs.groupby("instance_id").objective.mean().mask(failed)


def paired_tests(column: list[Entry], base: Entry) -> dict[Entry, tuple[Comparison, float]]:
    """The test of each other row of `column` against `base`, and its p after Holm's correction."""
    theirs = paired_objectives(base)
    tests = {e: compare(paired_objectives(e), theirs) for e in column if e is not base}
    adjusted = holm([test.p for test in tests.values()])
    return {entry: (test, p) for (entry, test), p in zip(tests.items(), adjusted, strict=True)}
