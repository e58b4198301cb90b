"""The statistics and the failures, as tables."""

import math
from collections.abc import Mapping
from typing import Any, TypedDict

import pandas as pd

from ..data.comparisons import baseline_of, named_baselines, paired_tests
from ..data.entries import Entry, by_dataset
from ..data.statistics import half_width, primal_integral
from .machine_notes import published_traces_note
from .notes import CAUTIONS, caveat_notes, weights_notes
from .rows import Rows
from .table import BLANK, Block, Field, Table, percent

_FAILURE_ROWS = 40
# The heading of each column of the statistics after the gap, by its key in Statistics.
_HEADINGS = {
    "gap_ci_instances": "± inst.",
    "gap_ci_seeds": "± seeds",
    "wins": "Wins",
    "ties": "Ties",
    "losses": "Losses",
    "p_holm": "p (Holm)",
    "primal_integral_percent": "Primal int.",
}


class Statistics(TypedDict, total=False):
    """The statistics of one entry, in the order of the CSV's columns. The baseline has no test."""

    gap_ci_instances: float
    gap_ci_seeds: float
    baseline: str
    wins: int
    ties: int
    losses: int
    p: float
    p_holm: float
    primal_integral_percent: float
    # The longest horizon, if each instance has its own.
    horizon_seconds: float


def statistics_of(entries: list[Entry], baseline: str | None) -> dict[Entry, Statistics]:
    """The statistics of each of `entries` that has a solution, against the solver `baseline`."""
    asked = named_baselines(entries, baseline)
    found: dict[Entry, Statistics] = {}
    for column in by_dataset([entry for entry in entries if len(entry.solved)]).values():
        base = baseline_of(column, asked)
        everything = pd.concat(
            [entry.runs[["instance_id", "objective", "reference"]] for entry in column]
        )
        best = everything.groupby("instance_id").min().min(axis=1)
        horizons = _horizons(column)
        for entry in column:
            instances = entry.runs.instance_id
            integral = primal_integral(
                entry.runs, instances.map(best).to_numpy(), instances.map(horizons).to_numpy()
            )
            if entry.imported or not entry.traced:
                integral = math.nan
            found[entry] = {
                "gap_ci_instances": entry.half_width("gap_percent"),
                "gap_ci_seeds": half_width(entry.seed_means("gap_percent").to_numpy(float)),
                "primal_integral_percent": 100 * integral,
                "horizon_seconds": float(horizons.max()),
                "baseline": base.label,
            }
        for entry, (test, adjusted) in paired_tests(column, base).items():
            found[entry] |= Statistics(
                wins=test.wins, ties=test.ties, losses=test.losses, p=test.p, p_holm=adjusted
            )
    return found


def _horizons(column: list[Entry]) -> pd.Series:
    """By instance, the longest of the user's time limits, or else the longest run of any row."""
    own = [entry for entry in column if not entry.published] or column
    runs = pd.concat([entry.runs[["instance_id", "time_limit"]] for entry in own])
    limits = runs.groupby("instance_id").time_limit.max()
    if limits.notna().any():
        return limits.fillna(limits.max())
    times = [entry.runs.wall_seconds.max() for entry in column if not entry.imported]
    return limits.fillna(max([*times, 1e-6]))


def statistics_tables(
    entries: list[Entry], baseline: str | None, notes: str = "short"
) -> list[Table]:
    """A table of statistics for each dataset of `entries`, against the solver `baseline`."""
    found = statistics_of(entries, baseline)
    tables = []
    for (dataset, _), column in by_dataset(list(found)).items():
        rows = Rows([column])
        blocks = rows.blocks(
            lambda _, entry: _statistics_fields(entry, found[entry]) if entry else []
        )
        title, headings = f"Statistics on {dataset}", [*rows.headings, "Gap", *_HEADINGS.values()]
        said = (
            [] if notes == "none" else _statistics_notes(column, found[column[0]], notes == "full")
        )
        tables.append(Table(title, headings, blocks, notes=said, word_columns=len(rows.headings)))
    return tables


def _statistics_notes(column: list[Entry], shared: Statistics, full: bool) -> list[str]:
    per_n = any("seconds_per_n" in e.conditions and not e.published for e in column)
    span = "each instance's time limit" if per_n else f"the first {shared['horizon_seconds']:.3g} s"
    silent = [e.label for e in column if not e.imported and len(e.traces.run) == len(e.solved)]
    notes = [
        f"Wins, ties, losses: by instance, against {shared['baseline']}. A failure loses.",
        "p: paired Wilcoxon test, Holm's correction. ±: 95% Student interval of the gap.",
        f"Primal integral over {span}.",
        *published_traces_note(column),
    ]
    if not full:
        notes[2] += " Some rows report only their last solution." if silent else ""
        return notes
    notes[1] += " The test is two-sided, and the correction is over this table."
    notes[2] += " It is the mean primal gap to the best value known, and 100% before any solution."
    if any(e.imported or not e.traced for e in column):
        notes[2] += " A row has none if it was imported or kept no incumbents."
    if silent:
        notes.append(
            f"{', '.join(silent)} reported only one solution a run, so the integral does not show "
            "what was found before it."
        )
    marks = [short for applies, short, _ in CAUTIONS[:2] if any(map(applies, column))]
    return [*notes, *marks, *weights_notes(column), *caveat_notes(column)]


def _statistics_fields(entry: Entry, values: Mapping[str, Any]) -> list[Field]:
    counted = entry.gaps or len(entry.solved)
    share = f"{counted}/{entry.expected}" if counted < entry.expected else ""
    fields = [Field(percent(entry.gap, entry.gap_decimals), share=share, value=entry.gap)]
    for key in _HEADINGS:
        value = values.get(key, math.nan)
        text = f"{value:.2g}" if key == "p_holm" else str(value)
        if key.startswith(("gap", "primal")):
            text = percent(value, entry.gap_decimals if key.startswith("gap") else 2)
        fields.append(Field(BLANK if math.isnan(value) else text, value=value))
    return fields


def failure_tables(entries: list[Entry]) -> list[Table]:
    """A table of the runs of `entries` that have no objective, or nothing if there are none."""
    rows = []
    for entry in entries:
        for status, runs in entry.runs[entry.runs.objective.isna()].groupby("status"):
            cause = f"{runs.instance.iloc[0]}: {runs.message.iloc[0]}"
            shown = cause if len(cause) <= 160 else f"{cause[:157]}..."
            texts = entry.label, entry.dataset, f"{len(runs)} {status}", shown
            rows.append(list(map(Field, texts)))
    left_out, note = len(rows) - _FAILURE_ROWS, "easbench export lists every run with its message."
    notes = [f"{left_out} more rows are left out. {note}" if left_out > 0 else note]
    columns = ["Method", "Set", "Runs", "First instance and cause"]
    blocks = [Block("", rows[:_FAILURE_ROWS])]
    table = Table("Runs without a solution", columns, blocks, notes=notes, word_columns=4)
    return [table] if rows else []
