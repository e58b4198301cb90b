"""The statistics and the failures, as tables."""

import math

import numpy as np
import pandas as pd

from ...datasets import InputError
from ...datasets.errors import nearest
from .statistics import Incumbents, compare, half_width, holm, primal_integral
from .summary import Entry, by_dataset
from .table import BLANK, Block, Field, Table, gap_decimals, percent

_FAILURE_ROWS = 40


def statistics_of(
    entries: list[Entry], baseline: str | None
) -> dict[Entry, dict[str, float | str]]:
    solvers = [entry.solver for entry in entries]
    if baseline is not None and baseline not in solvers:
        raise InputError(
            f"--baseline {baseline}: no such solver in these results{nearest(baseline, solvers)}"
        )
    found: dict[Entry, dict[str, float | str]] = {}
    for column in by_dataset([entry for entry in entries if len(entry.solved)]).values():
        base = _baseline(column, baseline)
        others = [entry for entry in column if entry is not base]
        tests = [compare(_objectives(entry), _objectives(base)) for entry in others]
        everything = pd.concat(
            [entry.runs[["instance_id", "objective", "reference"]] for entry in column]
        )
        best = everything.groupby("instance_id").min().min(axis=1)
        limits = {entry.conditions["seconds"] for entry in column} - {None}
        horizon = max(limits, default=0) or max(
            max(entry.runs.wall_seconds.max() for entry in column), 1e-6
        )
        for entry in column:
            found[entry] = {
                "gap_ci_instances": half_width(entry.by_instance.gap_percent.to_numpy()),
                "gap_ci_seeds": half_width(
                    entry.solved.groupby("seed").gap_percent.mean().to_numpy()
                ),
                "primal_integral_percent": 100
                * primal_integral(entry.runs, entry.runs.instance_id.map(best).to_numpy(), horizon),
                "horizon_seconds": horizon,
                "baseline": base.label,
            }
        for entry, test, adjusted in zip(
            others, tests, holm([test.p for test in tests]), strict=True
        ):
            found[entry] |= test._asdict() | {"p_holm": adjusted}
    return found


def _baseline(column: list[Entry], asked: str | None) -> Entry:
    return min(
        column, key=lambda e: (e.solver != asked, not e.is_reference, not e.complete, e.objective)
    )


def _objectives(entry: Entry) -> pd.Series:
    """By instance; NaN if any of its seeds failed."""
    runs = entry.runs[entry.runs.status != "unsupported"]
    failed = runs.objective.isna().groupby(runs.instance_id).any()
    return runs.groupby("instance_id").objective.mean().mask(failed)


def statistics_tables(entries: list[Entry], baseline: str | None) -> list[Table]:
    found = statistics_of(entries, baseline)
    tables = []
    for (dataset, problem), column in by_dataset(list(found)).items():
        rows = [_statistics_row(entry, found[entry], gap_decimals(problem)) for entry in column]
        shared = found[column[0]]
        notes = [
            "± is the half-width of the 95% Student interval of the mean gap, over instances "
            "and over seeds.",
            f"Wins, ties and losses are by instance against {shared['baseline']}; a failure "
            "loses. p is from the "
            "two-sided paired Wilcoxon test, with Holm's correction over this table.",
            "The primal integral is the primal gap to the best value known, averaged over the "
            "first "
            f"{shared['horizon_seconds']:.3g} s; it is 100% until there is a solution.",
        ]
        silent = [e.label for e in column if len(Incumbents.of(e.runs).run) == len(e.solved)]
        if silent:
            notes.append(
                f"{', '.join(silent)} reported only one solution a run, so the integral does not "
                "show what was found before it."
            )
        columns = [
            "Method",
            "Gap",
            "± inst.",
            "± seeds",
            "Wins",
            "Ties",
            "Losses",
            "p (Holm)",
            "Primal int.",
        ]
        tables.append(Table(f"Statistics on {dataset}", columns, [Block("", rows)], notes=notes))
    return tables


def _statistics_row(entry: Entry, values: dict, decimals: int) -> list[Field]:
    count = "" if entry.complete else f" ({len(entry.solved)}/{entry.expected})"
    if 0 < entry.gaps < len(entry.solved):
        count = f" ({entry.gaps}/{entry.expected})"
    p = values.get("p_holm", math.nan)
    texts = [
        entry.label,
        percent(entry.gap, decimals) + count,
        percent(values["gap_ci_instances"], decimals),
        percent(values["gap_ci_seeds"], decimals),
        *(str(values.get(key, BLANK)) for key in ("wins", "ties", "losses")),
        BLANK if np.isnan(p) else f"{p:.2g}",
        percent(values["primal_integral_percent"], 2),
    ]
    return [Field(text) for text in texts]


def failure_tables(entries: list[Entry]) -> list[Table]:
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
