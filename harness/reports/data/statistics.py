"""Confidence intervals, paired tests, and measures of quality over time."""

import io
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

# Objectives closer than this, relatively, are a tie.
_TIE = 1e-9
_BRACKET_TO_LINE = bytes.maketrans(b"[", b"\n")


def half_width(values: np.ndarray, level: float = 0.95) -> float:
    """Half the width of the Student interval at `level` for the mean of `values`, ignoring NaN."""
    return half_width_of_means([values], level)


def half_width_of_means(samples: Sequence[np.ndarray], level: float = 0.95) -> float:
    """`half_width` for the mean of the means of independent `samples`, by Welch's method."""
    from scipy.special import stdtrit

    samples = [values[~np.isnan(values)] for values in samples]
    counts = np.array([len(values) for values in samples])
    if counts.min() < 2:
        return math.nan
    variances = np.array([values.var(ddof=1) for values in samples]) / counts
    if not (total := variances.sum()):
        return 0.0
    freedom = 1 / ((variances / total) ** 2 / (counts - 1)).sum()
    return float(stdtrit(freedom, (1 + level) / 2) * math.sqrt(total) / len(samples))


class Comparison(NamedTuple):
    """Counts of instances, and the `p` of the paired test on them."""

    wins: int
    ties: int
    losses: int
    p: float
    # Whether the wins have the larger sum of ranks, which is the direction that `p` tests.
    better: bool


def compare(ours: pd.Series, theirs: pd.Series) -> Comparison:
    """Two-sided Wilcoxon signed-rank test on relative differences, with ties dropped.

    `ours` and `theirs` are objectives by instance. NaN is a failure, which loses by more than any
    solution.
    """
    from scipy.stats import rankdata, wilcoxon

    a, b = (series.to_numpy() for series in ours.align(theirs, join="inner"))
    differences = (a - b) / np.maximum(np.maximum(abs(a), abs(b)), 1e-300)
    failures = 2.0 * np.isnan(a) - 2.0 * np.isnan(b)
    differences = np.where(np.isnan(differences), failures, differences)
    decided = differences[np.abs(differences) > _TIE]
    p = float(wilcoxon(decided).pvalue) if len(decided) > 1 else 1.0
    wins, better = int((decided < 0).sum()), bool(rankdata(abs(decided)) @ np.sign(decided) < 0)
    return Comparison(wins, len(differences) - len(decided), len(decided) - wins, p, better)


def holm(p_values: Sequence[float]) -> list[float]:
    """`p_values` after Holm's step-down correction, in their own order."""
    order = np.argsort(p_values, kind="stable")
    stepped = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(stepped), 1)[order.argsort()].tolist()


class Traces(NamedTuple):
    """The incumbents of many runs in flat arrays, with each one's run number."""

    run: np.ndarray
    seconds: np.ndarray
    objective: np.ndarray

    @classmethod
    def of(cls, runs: pd.DataFrame) -> "Traces":
        """The traces of `runs`. A failed run counts as never having had a solution."""
        texts = runs.trace.where(runs.objective.notna(), "[]").tolist()
        # Read as CSV with a point on each line, which is several times as fast as JSON.
        lines = "".join(["seconds,objective,", *texts]).encode().translate(_BRACKET_TO_LINE, b"]")
        points = pd.read_csv(io.BytesIO(lines), usecols=[0, 1], dtype=float, na_filter=False)
        counts = [text.count("[") - 1 for text in texts]
        return cls(np.arange(len(texts)).repeat(counts), *points.to_numpy().T)

    def incumbents(self, seconds: np.ndarray) -> np.ndarray:
        """The best objective of each run after its own `seconds` [run]; NaN if it had none."""
        best, early = np.full(len(seconds), np.nan), self.seconds <= seconds[self.run]
        np.fmin.at(best, self.run[early], self.objective[early])
        return best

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
    """Times in seconds, spaced evenly on a log scale, and the mean gap of the `runs` at each.

    They reach from when every run has a solution until the last one ends.
    """
    found = Traces.of(runs)
    start = max(found.seconds[np.diff(found.run, prepend=-1) > 0].max(), 1e-6)
    times = np.geomspace(start, max(start, runs.wall_seconds.max(), found.seconds.max()), points)
    return times, mean_gaps(runs, times)


def mean_gaps(runs: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """The mean gap of the `runs` in percent at these `times`, by which each has a solution."""
    found = Traces.of(runs)
    references = runs.reference.to_numpy()[found.run]
    gaps = 100 * (found.objective - references) / np.where(references == 0, 1, abs(references))
    bins = np.searchsorted(times * (1 + 1e-9), found.seconds)
    changes = np.bincount(bins, found.steps(gaps, 0.0), minlength=len(times))
    return changes[: len(times)].cumsum() / len(runs)


def performance_profile(objectives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Dolan and Moré's (2002) profile of `objectives` [instance, row], where NaN is a failure.

    Returns percentages [point] above the best row's objective, and the share of the instances
    [point, row] on which each row is within them.
    """
    best = np.fmin.reduce(objectives, axis=1, keepdims=True)
    excess = 100 * (objectives - best) / np.where(best == 0, 1, abs(best))
    excess = np.sort(np.where(excess <= 100 * _TIE, 0, excess), axis=0)
    steps = np.unique(excess[~np.isnan(excess)])
    # A figure cannot show more steps than these. The last point draws each line to the edge.
    steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), 1000)).astype(int)]
    steps = np.append(steps, 1.1 * steps[-1] or 1)
    counts = [own.searchsorted(steps, side="right") for own in excess.T]
    return steps, np.transpose(counts) / len(objectives)


def frontier(times: Sequence[float], gaps: Sequence[float]) -> list[int]:
    """The indices of the points whose gap is below that of every faster one, fastest first."""
    order = np.lexsort((gaps, times))
    best_so_far = np.minimum.accumulate(np.asarray(gaps, float)[order])
    return order[np.diff(best_so_far, prepend=np.inf) < 0].tolist()
