"""The statistics and the failures, as tables."""

import math
from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..data.comparisons import baseline_of, named_baselines, paired_tests
from ..data.entries import Entry, by_dataset
from ..data.statistics import half_width, primal_integral
from .machine_notes import published_traces_note
from .notes import caveat_notes, weights_notes
from .rows import REDUCED_MARK, Rows
from .table import BLANK, Block, Field, Table, percent

_FAILURE_ROWS = 40
_STATISTICS_COLUMNS = (
    "Gap",
    "± inst.",
    "± seeds",
    "Wins",
    "Ties",
    "Losses",
    "p (Holm)",
    "Primal int.",
)


class Statistics(TypedDict, total=False):
    """The figures of one entry, as docs/reports.md defines them. The baseline has no test."""

    gap_ci_instances: float
    gap_ci_seeds: float
    primal_integral_percent: float
    # The longest, where each instance has its own.
    horizon_seconds: float
    baseline: str
    wins: int
    ties: int
    losses: int
    p: float
    p_holm: float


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
    entries: list[Entry], baseline: str | None, notes_wanted: str = "short"
) -> list[Table]:
    """A table of statistics for each dataset of `entries`, against the solver `baseline`."""
    found = statistics_of(entries, baseline)
    tables = []
    for (dataset, _), column in by_dataset(list(found)).items():
        rows = Rows([column])
        blocks = rows.blocks(
            lambda _, entry: _statistics_fields(entry, found[entry]) if entry else []
        )
        shared = found[column[0]]
        per_n = any("seconds_per_n" in e.conditions and not e.published for e in column)
        span = (
            "each instance's time limit"
            if per_n
            else f"the first {shared['horizon_seconds']:.3g} s"
        )
        notes = [
            "± is the half-width of the 95% Student interval of the mean gap, over instances "
            "and over seeds.",
            f"Wins, ties and losses are by instance against {shared['baseline']}; a failure "
            "loses. p is from the two-sided paired Wilcoxon test, with Holm's correction over "
            "this table.",
            "The primal integral is the primal gap to the best value known, averaged over "
            f"{span}; it is 100% until there is a solution.",
        ]
        if any(e.imported or not e.traced for e in column):
            notes[-1] += " A row has none if it was imported or kept no incumbents."
        silent = [e.label for e in column if not e.imported and len(e.traces.run) == len(e.solved)]
        if silent:
            notes.append(
                f"{', '.join(silent)} reported only one solution a run, so the integral does not "
                "show what was found before it."
            )
        if notes_wanted == "full":
            reduced = any(entry.reduced for entry in column)
            notes += (
                [f"{REDUCED_MARK} Reduced network, not its authors' result."] if reduced else []
            )
            notes += [*weights_notes(column), *caveat_notes(column)]
        elif notes_wanted == "short":
            notes = [
                f"Wins, ties, losses: by instance, against {shared['baseline']}. A failure loses.",
                "p: paired Wilcoxon test, Holm's correction. ±: 95% Student interval of the gap.",
                f"Primal integral over {span}."
                + (" Some rows report only their last solution." if silent else ""),
            ]
        else:
            notes = []
        notes += published_traces_note(column) if notes else []
        tables.append(
            Table(
                f"Statistics on {dataset}",
                [*rows.headings, *_STATISTICS_COLUMNS],
                blocks,
                notes=notes,
                word_columns=len(rows.headings),
            )
        )
    return tables


def _statistics_fields(entry: Entry, values: Statistics) -> list[Field]:
    decimals = entry.gap_decimals
    count = "" if entry.complete else f" ({len(entry.solved)}/{entry.expected})"
    if 0 < entry.gaps < len(entry.solved):
        count = f" ({entry.gaps}/{entry.expected})"
    p = values.get("p_holm", math.nan)
    texts = [
        percent(entry.gap, decimals) + count,
        percent(values["gap_ci_instances"], decimals),
        percent(values["gap_ci_seeds"], decimals),
        *(str(values.get(key, BLANK)) for key in ("wins", "ties", "losses")),
        BLANK if np.isnan(p) else f"{p:.2g}",
        percent(values["primal_integral_percent"], 2),
    ]
    keys = "gap_ci_instances", "gap_ci_seeds", "wins", "ties", "losses", "p_holm"
    known: Mapping[str, Any] = values
    numbers = entry.gap, *(known.get(key, math.nan) for key in (*keys, "primal_integral_percent"))
    return [Field(text, value=number) for text, number in zip(texts, numbers, strict=True)]


def failure_tables(entries: list[Entry]) -> list[Table]:
    """A table of the runs of `entries` that have no objective, or nothing if there are none."""
    rows = []
    for entry in entries:
        for status, runs in entry.runs[entry.runs.objective.isna()].groupby("status"):
            first = runs.iloc[0]
            cause = f"{first.instance}: {first.message}"
            shown = cause if len(cause) <= 160 else f"{cause[:157]}..."
            rows.append(
                [
                    Field(text)
                    for text in (entry.label, entry.dataset, f"{len(runs)} {status}", shown)
                ]
            )
    if not rows:
        return []
    more = (
        f"{len(rows) - _FAILURE_ROWS} more rows are left out. " if len(rows) > _FAILURE_ROWS else ""
    )
    notes = [f"{more}easbench export lists every run with its message."]
    columns = ["Method", "Set", "Runs", "First instance and cause"]
    return [
        Table(
            "Runs without a solution",
            columns,
            [Block("", rows[:_FAILURE_ROWS])],
            notes=notes,
            word_columns=4,
        )
    ]
