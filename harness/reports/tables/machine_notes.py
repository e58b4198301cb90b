"""The notes on where a table's rows were timed."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ..data.entries import Entry
from .columns import Columns, machine_of


class _Machine(NamedTuple):
    """The `entries` that were timed on one machine."""

    entries: list[Entry]
    # The letter on their times; empty for the first machine, and if the table shows no time.
    letter: str
    # Their names, if neither a letter nor its place as the first machine identifies them.
    rows: str


def _machines(entries: list[Entry], columns: Columns) -> Iterator[_Machine]:
    for machine, letter in columns.marks.items():
        if own := [entry for entry in entries if machine_of(entry) == machine]:
            rows = _named(own, entries) if letter and not columns.shows_time else ""
            yield _Machine(own, letter if columns.shows_time else "", rows)


def _named(chosen: list[Entry], entries: list[Entry]) -> str:
    if chosen == [entry for entry in entries if "published" in entry.tags]:
        return "the published rows"
    return ", ".join(dict.fromkeys(entry.title for entry in chosen))


def short_machine_note(entries: list[Entry], columns: Columns) -> str:
    """The hardware of `entries` on one line; empty if no figure of the table depends on it."""
    parts, earlier = [], set()
    for (own, *_), letter, rows in _machines(entries, columns) if columns.depends_on_time else ():
        hardware = re.sub(
            r" \(\d+ cores?\)|, no GPU|\((R|TM)\)| CPU @ \S+| \d+-Core Processor", "", own.hardware
        )
        if own.published:
            scaled = ", scaled" if own.runs.time_scale.notna().all() else ""
            text = f"easbench's {'machine' if hardware in earlier else hardware}{scaled}"
        else:
            text = f"as stated by its authors ({hardware})" if own.imported else hardware
        earlier.add(hardware)
        parts.append(f"({letter}) {text}" if letter else f"{text} for {rows}" if rows else text)
    what = "Total time" if "time" in columns.names else "Time" if columns.shows_time else "Hardware"
    return f"{what}: {'; '.join(parts)}." if parts else ""


def full_machine_notes(entries: list[Entry], columns: Columns) -> list[str]:
    """A note for each machine that `entries` ran on, if a figure of the table depends on it."""
    what = "summed over the instances, for one seed" if "time" in columns.names else "of one run"
    notes = [f"Time is wall time {what}."] if columns.shows_time else []
    for own, letter, rows in _machines(entries, columns) if columns.depends_on_time else ():
        note = f"({letter}) Timed" if letter else f"For {rows}: timed" if rows else "Timed"
        if own[0].imported:
            note += (
                f" {machine_of(own[0])}, which is not comparable; easbench scored the solutions."
            )
        elif own[0].published:
            note += (
                f" on {own[0].hardware}{_load(own)}, and published with easbench. {_scaling(own)}"
            )
        else:
            note += f" on {own[0].hardware}{_load(own)}."
        notes.append(note)
    return notes


def _load(entries: list[Entry]) -> str:
    # A column that repeats some of a set's instances must not count their runs twice.
    whole = [entry for entry in entries if entry.dataset == entry.whole_set] or entries
    times = ["wall_seconds", "cpu_seconds", "other_cores"]
    clause = load_note(pd.concat([entry.runs[times] for entry in whole]))
    return f"; {clause}" if clause else ""


def load_note(runs: pd.DataFrame) -> str:
    """How busy the machine was during `runs`, as a clause; empty if that was not recorded."""
    known = runs[runs.other_cores.notna()]
    if not (seconds := known.wall_seconds.sum()):
        return ""
    others = (known.other_cores * known.wall_seconds).sum() / seconds
    return (
        f"a run had {known.cpu_seconds.sum() / seconds:.0%} of a core on average, while other "
        f"work kept {others:.1f} cores busy"
    )


def _scaling(published: list[Entry]) -> str:
    """Whether the times of these `published` entries were scaled to the user's machine."""
    factors = sorted({factor for e in published for factor in e.runs.time_scale.dropna()})
    if not factors:
        return "These times are not scaled, since that needs a PassMark score for both machines."
    unscaled = dict.fromkeys(e.label for e in published if e.runs.time_scale.isna().any())
    note = (
        f"These times are scaled by {' or '.join(f'{factor:.3g}' for factor in factors)}, that "
        "machine's PassMark score over this one's; the budgets are as they were run."
    )
    return f"{note} Not scaled, for lack of a score: {', '.join(unscaled)}." if unscaled else note
