"""Machine-readable output: one row per run, or per solver and dataset."""

import json
from collections.abc import Iterator, Mapping

import pandas as pd

from ....solvers.budgets import TimeLimit
from ...terminal import spreadsheet_safe
from ..data import quoted
from ..data.comparisons import Statistics, statistics_of
from ..data.entries import Entry
from ..data.results import COLUMNS, Results
from ..tables.columns import statistic


def as_csv(frame: pd.DataFrame) -> str:
    """`frame` as CSV in which a spreadsheet finds no formula."""
    texts = [column for column in frame if not pd.api.types.is_numeric_dtype(frame[column])]
    safe = frame.assign(**{column: frame[column].map(spreadsheet_safe) for column in texts})
    return safe.to_csv(index=False, lineterminator="\n")


def json_lines(results: Results) -> Iterator[str]:
    """A line of JSON for each run of `results`, with its solution, trace and settings."""
    stored = ["solution", "trace", "curves", "details"]
    runs = results.runs[[*COLUMNS, *stored, "versions", "cell", "instance_id"]].astype(object)
    facts, fingerprints = results.cells.facts.to_dict(), results.instances.fingerprint.to_dict()
    conditions = results.cells.conditions.to_dict()
    for values in runs.where(runs.notna(), None).itertuples(index=False):
        row = values._asdict()
        row |= {key: json.loads(row[key]) for key in stored}
        cell = row.pop("cell")
        row |= {"options": facts[cell]["options"], "conditions": conditions[cell]}
        row["fingerprint"] = fingerprints[row.pop("instance_id")]
        yield json.dumps(row) + "\n"


def summary_csv(
    entries: list[Entry],
    with_quotes: bool,
    baseline: str | None,
    gap_times: Mapping[str, TimeLimit],
) -> str:
    """A CSV row for each entry, with tests against `baseline`. `with_quotes` adds the paper's.

    Each of `gap_times` gets a column, which is empty unless every run had a solution by then.
    """
    if not entries:
        return ""
    # A test needs more than one instance.
    tested = [entry for entry in entries if entry.instances > 1 or not entry.instance_group]
    statistics = statistics_of(tested, baseline)
    rows = [_summary_row(e, statistics.get(e, Statistics()), gap_times) for e in entries]
    for dataset in dict.fromkeys(entry.whole_set for entry in entries if with_quotes):
        rows += map(_quoted_row, quoted.quotes_for(dataset))
    counts = dict.fromkeys(("runs", "solved", "wins", "ties", "losses", "gap_instances"), "Int64")
    return as_csv(pd.DataFrame(rows).astype(counts))


def _summary_row(
    entry: Entry, statistics: Statistics, gap_times: Mapping[str, TimeLimit]
) -> dict[str, object]:
    # A reduced network stands beside the paper's figures for the full one.
    quote = quoted.quote_for(entry.whole_set, entry.group, entry.facts.get("paper_row", ""))
    authors = _quoted_row(quote) if quote and entry.reduced else {}
    earlier = {name: entry.after(limit) for name, limit in gap_times.items()}
    # New columns go after `version`, so that programs which read columns by position keep working.
    return {
        "dataset": entry.dataset,
        "solver": entry.solver,
        "label": entry.label,
        "group": entry.group,
        "source": _source(entry),
        "instances": entry.instances,
        "runs": entry.expected,
        "solved": len(entry.solved),
        "objective": entry.objective,
        "gap_percent": entry.gap,
        "reference": "; ".join(filter(None, entry.runs.reference_kind.unique())),
        "seconds": entry.seconds,
        "budget": entry.budget,
        "weights": "; ".join(filter(None, entry.runs.weights.unique())),
        "hardware": entry.hardware,
        **statistics._asdict(),
        "gap_instances": entry.by_instance.gap_percent.count(),
        "provenance": entry.provenance,
        "control": entry.facts.get("control", ""),
        **{f"quoted_{key}": authors.get(key) for key in ("objective", "gap_percent", "reference")},
        "instance_group": entry.instance_group,
        "seconds_each": entry.seconds_each,
        "iterations": entry.iterations,
        **{
            f"{name}_{measure}": statistic(entry, name, measure)
            for name in ("sd", "best")
            for measure in ("objective", "gap_percent")
        },
        "version": "" if entry.published else entry.version,
        **{name: then.gap if then.complete else None for name, then in earlier.items()},
    }


def _source(entry: Entry) -> str:
    if entry.published:
        scaled = entry.runs.time_scale.notna().all()
        source = "published; its time is another machine's"
        return f"{source}, scaled by its score" if scaled else source
    return "imported; its time is not ours" if entry.imported else "measured"


def _quoted_row(quote: quoted.Quote) -> dict[str, object]:
    time, _, each = quote.time.partition(" ")
    unit = {"S": 1, "M": 60, "H": 3600, "D": 86400}[time[-1]]
    unit *= int(quote.instances) if each else 1
    return {
        "dataset": quote.dataset,
        "label": quote.method,
        "source": f"quoted from {quoted.SOURCE}",
        "instances": int(quote.instances),
        "objective": pd.to_numeric(quote.objective, errors="coerce"),
        "gap_percent": pd.to_numeric(quote.gap.rstrip("%"), errors="coerce"),
        "reference": quote.reference,
        # A time printed as "<1M" has no value.
        "seconds": pd.to_numeric(time[:-1], errors="coerce") * unit,
        "hardware": quoted.HARDWARE,
    }
