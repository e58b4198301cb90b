"""The notes on where a table's rows were timed."""

import re
from collections.abc import Iterator

import pandas as pd

from ...data.entries import Entry, group_by
from ...data.published import SPEED_TOLERANCE
from ..columns import Columns, machine_of


def _machines(entries: list[Entry], columns: Columns) -> Iterator[tuple[list[Entry], str, str]]:
    """Each machine's entries, with the letter on their times or, with no times, their names."""
    for machine, letter in columns.letters.items() if columns.depends_on_time else ():
        if own := [entry for entry in entries if machine_of(entry) == machine]:
            rows = _named(own, entries) if letter and not columns.shows_time else ""
            yield own, letter if columns.shows_time else "", rows


def _named(chosen: list[Entry], entries: list[Entry]) -> str:
    if chosen == [entry for entry in entries if "published" in entry.tags]:
        return "the published rows"
    return ", ".join(dict.fromkeys(entry.title for entry in chosen))


def short_machine_note(entries: list[Entry], columns: Columns) -> str:
    """The hardware of `entries` on one line; empty if no figure of the table depends on it."""
    parts, earlier = [], set()
    for (own, *_), letter, rows in _machines(entries, columns):
        hardware = re.sub(
            r" \(\d+ cores?\)|, no GPU|\((R|TM)\)| CPU @ \S+| \d+-Core Processor", "", own.hardware
        )
        if own.published:
            text = f"easbench's {'machine' if hardware in earlier else hardware}"
        else:
            text = f"as stated by its authors ({hardware})" if own.imported else hardware
        earlier.add(hardware)
        text = f"({letter}) {text}" if letter else f"{text} for {rows}" if rows else text
        parts.append(f"{text}, {_scaling(entries)}" if own.published else text)
    what = "Total time" if "time" in columns.names else "Time" if columns.shows_time else "Hardware"
    sentence = [f"{what}: {'; '.join(parts)}."] if parts else []
    return " ".join([*sentence, *_speed_notes(entries, columns)])


def _speed_notes(entries: list[Entry], columns: Columns) -> list[str]:
    """By what factor the machines of `entries` differ in speed, and where that is not known."""
    timed = [entry for entry in entries if machine_of(entry) in columns.letters and len(entry.runs)]
    scores = {e: e.runs.machine_score.mean() for e in timed if e.runs.machine_score.notna().all()}
    notes, slowest = [], min(scores.values(), default=1)
    rest = [entry for entry, score in scores.items() if score <= SPEED_TOLERANCE * slowest]
    if faster := [entry for entry in scores if entry not in rest]:
        factors = group_by(faster, lambda entry: f"{scores[entry] / slowest:.1f}")
        parts = (f"{one} times as fast for {_named(own, entries)}" for one, own in factors.items())
        notes.append(f"The machine was {', and '.join(parts)} as for {_named(rest, entries)}.")
    # The note on the published rows' machine already says whether it has a score.
    own = [entry for entry in timed if not entry.published]
    unknown = [entry for entry in own if entry not in scores]
    machines = {name for entry in own for name in entry.runs.machine.unique()}
    if unknown and columns.depends_on_time and (scores or len(machines) > 1):
        whose = "any row" if unknown == timed else _named(unknown, entries)
        notes.append(f"No speed score for {whose}.")
    return notes


def published_traces_note(entries: list[Entry]) -> list[str]:
    """A caution for a column that rests on the incumbents of published `entries`."""
    note = "Published rows ran on another machine and kept only some incumbents."
    return [note] if any(entry.published for entry in entries) else []


def full_machine_notes(entries: list[Entry], columns: Columns) -> list[str]:
    """A note for each machine that `entries` ran on, if a figure of the table depends on it."""
    what = "summed over the instances, for one seed" if "time" in columns.names else "of one run"
    notes = [f"Time is wall time {what}."] if columns.shows_time else []
    for own, letter, rows in _machines(entries, columns):
        note = f"({letter}) Timed" if letter else f"For {rows}: timed" if rows else "Timed"
        if own[0].imported:
            note += f" {machine_of(own[0])}, which is not comparable; easbench scored the solutions"
        else:
            note += f" on {own[0].hardware}{_load(own)}"
        if own[0].published:
            note += f", and published with easbench. These times are {_scaling(own)}; "
            note += "the budgets are as they were run"
        notes.append(f"{note}.")
    return [*notes, *_speed_notes(entries, columns)]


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


def _scaling(entries: list[Entry]) -> str:
    """Whether the times of the published `entries` were scaled to the user's machine."""
    published = [entry for entry in entries if entry.published]
    factors = sorted({factor for e in published for factor in e.runs.time_scale.dropna()})
    if not factors:
        return "not scaled for lack of a speed score"
    numbers = " or ".join(dict.fromkeys(f"{factor:.3g}" for factor in factors))
    scaled = "not scaled as the speeds are similar" if factors == [1] else f"scaled by {numbers}"
    unscaled = [entry for entry in published if entry.runs.time_scale.isna().any()]
    return f"{scaled}, except {_named(unscaled, entries)} with no score" if unscaled else scaled
