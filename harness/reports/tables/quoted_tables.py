"""Tables of the figures that the paper prints, kept apart since they are of other instances."""

from ..data import quoted
from ..data.entries import Entry
from .table import BLANK, Block, Field, Table

_SETS_PER_TABLE = 4


def quoted_tables(entries: list[Entry]) -> list[Table]:
    """What the paper prints for the datasets of `entries`, by problem."""
    by_problem: dict[str, dict[str, list[quoted.Quote]]] = {}
    for entry in entries:
        if quotes := quoted.quotes_for(entry.whole_set):
            by_problem.setdefault(entry.problem_title, {})[entry.whole_set] = quotes
    return [
        _table(problem, list(sets.values())[start : start + _SETS_PER_TABLE])
        for problem, sets in by_problem.items()
        for start in range(0, len(sets), _SETS_PER_TABLE)
    ]


def _table(problem: str, sets: list[list[quoted.Quote]]) -> Table:
    columns = [{quote.method: quote for quote in quotes} for quotes in sets]
    rows = [
        [Field(f"{method} (quoted)"), *(f for one in columns for f in _fields(one.get(method)))]
        for method in dict.fromkeys(method for one in columns for method in one)
    ]
    references = " or ".join(dict.fromkeys(quotes[0].reference for quotes in sets))
    notes = [
        f"Printed by {quoted.SOURCE}, not measured here. Gap to {references}.",
        f"Time: {quoted.HARDWARE}.",
    ]
    if any(quotes[0].dataset.startswith("xe") for quotes in sets):
        notes.append(
            "GS is the unified hybrid genetic search. Each set has its own model, but for Lay*."
        )
    return Table(
        f"{problem} results quoted from the paper",
        ["Method", *("Obj.", "Gap", "Time") * len(sets)],
        [Block("", rows)],
        spans=[(f"{quotes[0].dataset} ({int(quotes[0].instances):,} inst.)", 3) for quotes in sets],
        notes=notes,
    )


def _fields(quote: quoted.Quote | None) -> list[Field]:
    texts = (quote.objective, quote.gap, quote.time.lower()) if quote else (BLANK,) * 3
    return [Field(text) for text in texts]
