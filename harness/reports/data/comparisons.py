"""The statistics of each row of a column, and its test against the column's baseline."""

import math
from typing import NamedTuple

import pandas as pd

from ....datasets import InputError
from ....datasets.common.errors import nearest
from .entries import Entry, by_column
from .shaping import matching
from .statistics import Comparison, compare, half_width, holm, primal_integral


class Statistics(NamedTuple):
    """The statistics of one entry, in the order of the CSV's columns. The baseline has no test."""

    gap_ci_instances: float = math.nan
    gap_ci_seeds: float = math.nan
    baseline: str = ""
    wins: float = math.nan
    ties: float = math.nan
    losses: float = math.nan
    p: float = math.nan
    p_holm: float = math.nan
    primal_integral_percent: float = math.nan
    # The longest horizon, if each instance has its own.
    horizon_seconds: float = math.nan


def statistics_of(entries: list[Entry], baseline: str | None) -> dict[Entry, Statistics]:
    """The statistics of each of `entries` that has a solution, against the solver `baseline`."""
    asked, found = named_baselines(entries, baseline), {}
    for column in by_column(entry for entry in entries if len(entry.solved)):
        base, horizons = baseline_of(column, asked), _horizons(column)
        values = [entry.runs[["instance_id", "objective", "reference"]] for entry in column]
        best = pd.concat(values).groupby("instance_id").min().min(axis=1)
        for entry in column:
            by_run = (entry.runs.instance_id.map(one).to_numpy() for one in (best, horizons))
            has_integral = entry.traced and not entry.imported
            integral = primal_integral(entry.runs, *by_run) if has_integral else math.nan
            found[entry] = Statistics(
                gap_ci_instances=entry.half_width("gap_percent"),
                gap_ci_seeds=half_width(entry.seed_means("gap_percent").to_numpy(float)),
                baseline=base.label,
                primal_integral_percent=100 * integral,
                horizon_seconds=float(horizons.max()),
            )
        for entry, ((wins, ties, losses, p, _), p_holm) in paired_tests(column, base).items():
            found[entry] = found[entry]._replace(
                wins=wins, ties=ties, losses=losses, p=p, p_holm=p_holm
            )
    return found


def named_baselines(entries: list[Entry], name: str | None) -> list[Entry]:
    """Those of `entries` that `--baseline name` stands for. Raises InputError if none."""
    found = [] if name is None else matching(entries, name)
    if name is not None and not found:
        solvers = [known for entry in entries for known in (entry.solver, entry.name)]
        raise InputError(
            f"--baseline {name}: no such solver in these results{nearest(name, solvers)}"
        )
    return found


def baseline_of(column: list[Entry], asked: list[Entry]) -> Entry:
    """The best of the entries that were asked for, or else the reference, or else the best.

    Beside published rows it is the user's best row other than the reference: the one under test.
    """
    wants_reference = not any(entry.published for entry in column)
    return min(
        column,
        key=lambda e: (
            e not in asked,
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
        return solved.mean().where(solved.count() == entry.seeds).reindex(entry.planned.index)
    runs = entry.runs[entry.runs.status != "unsupported"]
    failed = runs.objective.isna().groupby(runs.instance_id).any()
    return runs.groupby("instance_id").objective.mean().mask(failed)


def paired_tests(column: list[Entry], base: Entry) -> dict[Entry, tuple[Comparison, float]]:
    """The test of each other row of `column` against `base`, and its p after Holm's correction."""
    theirs = paired_objectives(base)
    tests = {e: compare(paired_objectives(e), theirs) for e in column if e is not base}
    adjusted = holm([test.p for test in tests.values()])
    return {entry: (test, p) for (entry, test), p in zip(tests.items(), adjusted, strict=True)}


def _horizons(column: list[Entry]) -> pd.Series:
    """By instance, the longest of the user's time limits, or else the longest run of any row."""
    own = [entry for entry in column if not entry.published] or column
    runs = pd.concat([entry.runs[["instance_id", "time_limit"]] for entry in own])
    limits = runs.groupby("instance_id").time_limit.max()
    if limits.notna().any():
        return limits.fillna(limits.max())
    times = [entry.runs.wall_seconds.max() for entry in column if not entry.imported]
    return limits.fillna(max([*times, 1e-6]))
