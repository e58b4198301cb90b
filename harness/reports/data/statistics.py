"""Confidence intervals, paired tests, and measures of quality over time."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

# Objectives closer than this, relatively, are a tie.
_TIE = 1e-9


def half_width(values: np.ndarray, level: float = 0.95) -> float:
    """Half the width of the Student interval at `level` for the mean of `values`, but for NaN."""
    from scipy.special import stdtrit

    values = values[~np.isnan(values)]
    if len(values) < 2:
        return math.nan
    quantile = stdtrit(len(values) - 1, (1 + level) / 2)
    return float(quantile * values.std(ddof=1) / math.sqrt(len(values)))


class Comparison(NamedTuple):
    """Counts of instances, and the `p` of the paired test on them."""

    wins: int
    ties: int
    losses: int
    p: float


def compare(ours: pd.Series, theirs: pd.Series) -> Comparison:
    """Two-sided Wilcoxon signed-rank test on relative differences, with ties dropped.

    `ours` and `theirs` are objectives by instance. NaN is a failure, which loses by more than any
    solution.
    """
    from scipy.stats import wilcoxon

    a, b = (series.to_numpy() for series in ours.align(theirs, join="inner"))
    differences = (a - b) / np.maximum(np.maximum(abs(a), abs(b)), 1e-300)
    differences = np.where(
        np.isnan(differences), 2.0 * np.isnan(a) - 2.0 * np.isnan(b), differences
    )
    decided = differences[np.abs(differences) > _TIE]
    p = float(wilcoxon(decided).pvalue) if len(decided) > 1 else 1.0
    return Comparison(
        int((decided < 0).sum()), len(differences) - len(decided), int((decided > 0).sum()), p
    )


def holm(p_values: Sequence[float]) -> list[float]:
    """`p_values` after Holm's step-down correction, in their own order."""
    order = np.argsort(p_values, kind="stable")
    stepped = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(stepped), 1)[order.argsort()].tolist()


class Traces(NamedTuple):
    """The traces of many runs, end to end."""

    run: np.ndarray
    seconds: np.ndarray
    objective: np.ndarray

    @classmethod
    def of(cls, runs: pd.DataFrame) -> "Traces":
        """The traces of `runs`. A failed run counts as never having had a solution."""
        texts = runs.trace.where(runs.objective.notna(), "[]").tolist()
        traces = json.loads(f"[{','.join(texts)}]")
        points = np.array([point for trace in traces for point in trace]).reshape(-1, 2)
        return cls(np.arange(len(traces)).repeat([len(trace) for trace in traces]), *points.T)

    def steps(self, values: np.ndarray, start: float) -> np.ndarray:
        """By how much each incumbent changes its run's value, which begins at `start`."""
        first = np.diff(self.run, prepend=-1) > 0
        return values - np.where(first, start, np.roll(values, 1))


def primal_integral(runs: pd.DataFrame, best: np.ndarray, horizon: float | np.ndarray) -> float:
    """Berthold's (2013) primal gap to `best` [run], averaged over time and over the `runs`.

    The time is `horizon` seconds, the same for all runs or one for each.
    """
    found = Traces.of(runs)
    scale = np.maximum(abs(found.objective), abs(best[found.run])).clip(min=1e-300)
    gaps = ((found.objective - best[found.run]) / scale).clip(0, 1)
    weights = (1 - found.seconds / np.broadcast_to(horizon, len(runs))[found.run]).clip(min=0)
    return float(1 + (found.steps(gaps, 1.0) * weights).sum() / len(runs))


def gap_over_time(runs: pd.DataFrame, points: int = 150) -> tuple[np.ndarray, np.ndarray]:
    """So many `points` in time, and the mean gap in percent of the `runs` at each.

    They reach from when every run has a solution until the last one ends.
    """
    found = Traces.of(runs)
    references = runs.reference.to_numpy()[found.run]
    gaps = 100 * (found.objective - references) / np.where(references == 0, 1, abs(references))
    order = found.seconds.argsort(kind="stable")
    means = found.steps(gaps, 0.0)[order].cumsum() / len(runs)
    start = max(found.seconds[np.diff(found.run, prepend=-1) > 0].max(), 1e-6)
    times = np.geomspace(start, max(start, runs.wall_seconds.max(), found.seconds.max()), points)
    return times, means[np.searchsorted(found.seconds[order], times * (1 + 1e-9), side="right") - 1]


def frontier(times: Sequence[float], gaps: Sequence[float]) -> list[int]:
    """The indices into `times` and `gaps`, fastest first, that nothing faster matches in gap."""
    kept: list[int] = []
    for index in np.lexsort((gaps, times)).tolist():
        if not kept or gaps[index] < gaps[kept[-1]]:
            kept.append(index)
    return kept
