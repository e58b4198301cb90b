"""Judges each published claim by the confidence intervals of its paired comparisons."""

import math
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..reports.data.statistics import half_width
from ..reports.tables.table import BLANK, Block, Field, Table
from ..store.exchange.run_files import PublishedRow, PublishedRun
from .manifest import Comparison, Finding
from .selection import StoredReport

HOLDS, FAILS, OPEN = "holds", "does not hold", "not settled"
# The differences are skewed, so Student's interval is unreliable on fewer instances.
MIN_INSTANCES = 8
# A smaller difference is a tie: summing a tour in another order can cause it.
_TIE_PERCENT = 1e-7


class Outcome(NamedTuple):
    """A comparison's `mean` difference in percent, its interval, and its number of `instances`."""

    verdict: str
    instances: int = 0
    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan
    # Why there is no interval, or why it settles nothing.
    remark: str = ""


def judge(differences: list[float], claim: Comparison, level: float = 0.95) -> Outcome:
    """The claim holds if the interval lies within its bounds, and fails if wholly beyond one."""
    if not differences:
        return Outcome(OPEN, remark="not run")
    values = np.array(differences)
    if np.isnan(values).any():
        return Outcome(OPEN, len(values), remark="some runs failed")
    values[np.abs(values) < _TIE_PERCENT] = 0
    mean, half = float(values.mean()), half_width(values, level)
    if len(values) < MIN_INSTANCES:
        return Outcome(OPEN, len(values), mean, remark="too few instances")
    low, high = mean - half, mean + half
    least = -math.inf if claim.above is None else claim.above
    most = math.inf if claim.below is None else claim.below
    holds, fails = least < low and high < most, low > most or high < least
    return Outcome(HOLDS if holds else FAILS if fails else OPEN, len(values), mean, low, high)


def overall(verdicts: Iterable[str]) -> str:
    """The verdict on a finding that needs all of the comparisons with these `verdicts`."""
    found = set(verdicts)
    return FAILS if FAILS in found else HOLDS if found == {HOLDS} else OPEN


def findings_table(findings: list[Finding], reports: Mapping[str, StoredReport]) -> Table:
    """A row for each finding with its verdict, and beneath it one for each of its comparisons."""
    rows = []
    for finding in findings:
        outcomes = _outcomes(finding, reports)
        verdict = overall(outcome.verdict for outcome in outcomes)
        rows.append([Field(finding.claim, True), Field(verdict, True), *[Field("")] * 3])
        for claim, outcome in zip(finding.comparisons, outcomes, strict=True):
            texts = (
                _in_words(claim, reports[claim.report]),
                f"{outcome.verdict} ({outcome.remark})" if outcome.remark else outcome.verdict,
                _bounds(claim),
                _interval(outcome),
                str(outcome.instances or BLANK),
            )
            rows.append([Field(text) for text in texts])
    columns = ["Finding, and its comparisons", "Verdict", "Claimed", "Measured", "Instances"]
    return Table("", columns, [Block("", rows)], word_columns=2)


def verdicts_table(findings: list[Finding], reports: Mapping[str, StoredReport]) -> Table:
    """A row for each finding, with only its verdict."""
    rows = [
        [Field(one.claim), Field(overall(outcome.verdict for outcome in _outcomes(one, reports)))]
        for one in findings
    ]
    return Table("", ["Claim", "Verdict"], [Block("", rows)], word_columns=2)


def _outcomes(finding: Finding, reports: Mapping[str, StoredReport]) -> list[Outcome]:
    # Bonferroni's correction: one comparison can refute a finding, so all must be right.
    level = 1 - 0.05 / len(finding.comparisons)
    return [_outcome(one, reports[one.report], level) for one in finding.comparisons]


def _outcome(claim: Comparison, shown: StoredReport, level: float) -> Outcome:
    differences: list[float] = []
    rows: list[PublishedRow] = []
    for dataset in claim.datasets:
        own = shown.find(dataset, claim.solver)
        other = shown.find(dataset, claim.against or claim.solver)
        if not (own and other):
            return Outcome(OPEN, remark="not run")
        rows += own[0], other[0]
        if _mix_weights(rows):
            return Outcome(OPEN, remark="run with different weights")
        large = [run for run in own[1] if run.size >= claim.smallest]
        ours = _by_instance(large, claim.measure, -1)
        theirs = _by_instance(other[1], claim.measure, -1 if claim.against else 0)
        if not (shared := [key for key in ours if key in theirs]):
            lacking = "curves not kept" if claim.measure == "samples" else "not run"
            return Outcome(OPEN, remark=lacking)
        if claim.measure == "time" or (_is_timed(own[0]) and _is_timed(other[0])):
            shared = [key for key in shared if _on_one_machine(key, [*own[1], *other[1]])]
            if not shared:
                return Outcome(OPEN, remark="timed on different machines")
        differences += [100 * (ours[key] / theirs[key] - 1) for key in shared]
    return judge(differences, claim, level)


def _is_timed(row: PublishedRow) -> bool:
    return bool(row.conditions["seconds"] or row.conditions.get("seconds_per_n"))


def _on_one_machine(key: str, runs: list[PublishedRun]) -> bool:
    boots = {run.details.get("boot") for run in runs if run.key == key}
    return len(boots) == 1 and None not in boots


def _mix_weights(rows: list[PublishedRow]) -> bool:
    """Whether two rows name the same weights, but ran different versions of them."""
    hashes: dict[tuple[object, ...], set[str]] = {}
    for row in rows:
        if digest := row.facts["file_hashes"].get("weights"):
            asked = row.problem, row.facts["group"], row.facts["options"].get("weights")
            hashes.setdefault(asked, set()).add(digest)
    return any(len(versions) > 1 for versions in hashes.values())


def _by_instance(runs: list[PublishedRun], measure: str, iteration: int) -> dict[str, float]:
    """Each instance's mean over seeds, or NaN if a seed failed.

    The measure "samples" is taken at this `iteration`.
    """
    values: dict[str, list[float]] = {}
    for run in runs:
        if run.objective is None:
            values.setdefault(run.key, []).append(math.nan)
        elif measure != "samples":
            value = run.objective if measure == "cost" else run.wall_seconds
            values.setdefault(run.key, []).append(value)
        elif run.mean_cost:
            values.setdefault(run.key, []).append(run.mean_cost[iteration])
    return {key: fmean(own) for key, own in values.items()}


def _in_words(claim: Comparison, shown: StoredReport) -> str:
    def label(solver: str) -> str:
        found = filter(None, (shown.find(dataset, solver) for dataset in claim.datasets))
        facts = [row.facts for row, _ in found]
        labels = dict.fromkeys(entry.label for entry in shown.entries if entry.facts in facts)
        return " and ".join(labels) or solver

    sets = claim.datasets
    where = ", ".join(sets) if len(sets) < 4 else f"{sets[0]} to {sets[-1]}"
    where += f", from size {claim.smallest:,}" if claim.smallest else ""
    if not claim.against:
        return f"{label(claim.solver)}, last samples against first, on {where}"
    what = {"cost": "", "time": ", in time,", "samples": ", in the last samples,"}[claim.measure]
    return f"{label(claim.solver)} against {label(claim.against)}{what} on {where}"


def _bounds(claim: Comparison) -> str:
    if claim.above is None:
        return f"below {claim.below:g}%"
    if claim.below is None:
        return f"above {claim.above:g}%"
    return f"{claim.above:g} to {claim.below:g}%"


def _interval(outcome: Outcome) -> str:
    if math.isnan(outcome.mean):
        return BLANK
    values = outcome.mean, outcome.low, outcome.high
    largest = np.nanmax(np.abs(values))
    decimals = 0 if largest >= 20 else 2 if largest >= 0.2 else 3
    # A bound just below zero keeps its minus sign, since the verdict turns on it.
    mean, low, high = (f"{value:+.{decimals}f}" for value in values)
    return f"{mean}%" if math.isnan(outcome.low) else f"{mean}% ({low} to {high})"
