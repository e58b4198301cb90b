"""The rows that every table of solvers shares: their order, and their columns of words."""

from collections.abc import Callable

from ....solvers.spec import split_spec
from ..data.entries import Entry
from ..data.quoted import SOURCE, Quote, quote_for, quotes_for_method
from .notes import grouped
from .table import BLANK, Block, Field

_WHOSE = {
    "authors": "authors'",
    "imported": "imported",
    "ours": "ours",
    "ours-reduced": "ours",
    "user": "user's",
    "user-reduced": "user's",
}
_MEANINGS = {
    "authors'": "published by the method's authors",
    "imported": "from another file in the authors' layout",
    "ours": "trained by easbench's developers",
    "user's": "trained with easbench train",
}
_DEFAULT, _BY_SET = "default", "by set"


class Rows:
    """A row for each label in `sets`, which holds the entries of each column of a table.

    A control follows its method, and a reduced network is followed by its authors' quoted figure.
    """

    def __init__(self, sets: list[list[Entry]]) -> None:
        self.sets = [{entry.label: entry for entry in column} for column in sets]
        self.entries = [entry for column in sets for entry in column]
        # The fullest column sets the order.
        self.by_label: dict[str, list[Entry]] = {entry.label: [] for entry in max(sets, key=len)}
        for entry in self.entries:
            self.by_label.setdefault(entry.label, []).append(entry)
        # By the label of each method that names a control, the labels of the control's rows.
        self.controls = {
            label: [
                other for other, (rival, *_) in self.by_label.items() if is_control(rival, entry)
            ]
            for label, (entry, *_) in self.by_label.items()
            if entry.facts.get("control") and not is_control(entry, entry)
        }
        self.control_labels = {label for labels in self.controls.values() for label in labels}
        self.shows_weights = bool(self.control_labels) or any(e.provenance for e in self.entries)

    @property
    def headings(self) -> list[str]:
        """The headings of the columns of words."""
        return ["Method", "Weights", "Budget"] if self.shows_weights else ["Method", "Budget"]

    def words(self, label: str, weights: str = "", budget: str = "") -> list[Field]:
        """The fields under `headings`."""
        texts = (label, weights, budget) if self.shows_weights else (label, budget)
        return [Field(text) for text in texts]

    def blocks(
        self, measured: Callable[[Entry], list[Field]], quoted: Callable[[Quote], list[Field]]
    ) -> list[Block]:
        """The rows in their groups, with the fields that `measured` or `quoted` gives each set."""
        blank = [Field(BLANK)] * len(measured(self.entries[0]))

        def row(label: str) -> list[Field]:
            figures = (measured(one[label]) if label in one else blank for one in self.sets)
            words = self.words(label, self._weights(label), self._budget(label))
            return words + [field for fields in figures for field in fields]

        def quoted_rows(entry: Entry) -> list[list[Field]]:
            quotes = [_quote(entry, next(iter(one.values())).whole_set) for one in self.sets]
            figures = [field for one in quotes for field in (quoted(one) if one else blank)]
            # The paper's reference is often not that of the rows around it.
            references = " and ".join(dict.fromkeys(one.reference for one in quotes if one))
            label = f"{entry.facts.get('paper_row')} (quoted; gap to {references})"
            words = self.words(label, _WHOSE["authors"])
            return [words + figures] if any(quotes) else []

        blocks = []
        for group, labels in self._methods_by_group().items():
            rows = []
            for index, label in enumerate(labels):
                later = [self.by_label[other][0] for other in labels[index + 1 :]]
                entry = self.by_label[label][0]
                rows.append(row(label))
                if entry.reduced and not any(_same_quote(entry, other) for other in later):
                    rows += quoted_rows(entry)
                shared = {name for other in later for name in self.controls.get(other.label, ())}
                rows += [row(name) for name in self.controls.get(label, ()) if name not in shared]
            # A title that each method's label repeats would only double the rows.
            blocks.append(
                Block("" if all(one.startswith(group) for one in labels) else group, rows)
            )
        return blocks

    def quotes(self) -> set[Quote]:
        """The quotes that `blocks` sets beneath the reduced networks."""
        names = {entry.whole_set for entry in self.entries}
        reduced = [
            entry
            for label, (entry, *_) in self.by_label.items()
            if entry.reduced and label not in self.control_labels
        ]
        return {quote for entry in reduced for name in names if (quote := _quote(entry, name))}

    def notes(self) -> list[str]:
        """What the words in these rows mean, and what they leave out."""
        used = {_WHOSE.get(entry.provenance) for entry in self.entries}
        whose = [f"{word}, {meaning}" for word, meaning in _MEANINGS.items() if word in used]
        notes = [f"The weights are: {'; '.join(whose)}."] if whose else []
        if self.control_labels:
            notes.append("A control is the search of the method above it, with no network.")
        absent = grouped(
            (self.by_label[label][0].facts.get("control", ""), label)
            for label, found in self.controls.items()
            if not found and not all(entry.unsupported for entry in self.by_label[label])
        )
        notes += [
            f"The control of {labels}, {spec}, is not shown." for spec, labels in absent.items()
        ]
        return [*notes, *self.reduced_notes(), *self._budget_notes()]

    def _methods_by_group(self) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        # In a table of several problems, one row may run two models: POMO and L2D.
        titles = {entry.group: [entry.group] for entry in self.entries}
        for entries in self.by_label.values():
            joined = list(dict.fromkeys(name for entry in entries for name in titles[entry.group]))
            titles |= dict.fromkeys(joined, joined)
        for label, (entry, *_) in self.by_label.items():
            if label not in self.control_labels:
                groups.setdefault(" or ".join(filter(None, titles[entry.group])), []).append(label)
        return dict(sorted(groups.items(), key=lambda item: bool(item[0])))

    def _weights(self, label: str) -> str:
        if label in self.control_labels:
            return "none: control"
        words = (_WHOSE.get(entry.provenance, "") for entry in self.by_label[label])
        return ", ".join(dict.fromkeys(filter(None, words)))

    def _budget(self, label: str) -> str:
        budgets = {_budget(entry) for entry in self.by_label[label] if not entry.unsupported}
        return _BY_SET if len(budgets) > 1 else next(iter(budgets), "")

    def _budget_notes(self) -> list[str]:
        ran = [entry for entry in self.entries if not entry.unsupported]
        default = any(_DEFAULT in _budget(entry) for entry in ran)
        notes = [
            "Budgets are per instance; by default a solver stops by its own rule."
            if default
            else "Budgets are per instance."
        ]
        varying = grouped(
            (entry.label, f"{_budget(entry)} on {entry.whole_set}")
            for entry in ran
            if self._budget(entry.label) == _BY_SET
        )
        alike = grouped((budgets, label) for label, budgets in varying.items())
        ignored = grouped(
            (field.removesuffix("s"), entry.label)
            for entry in ran
            for field in entry.facts["ignored"]
        )
        return [
            *notes,
            *(f"Budget for {labels}: {budgets}." for budgets, labels in alike.items()),
            *(f"{labels}: takes no {field} budget." for field, labels in ignored.items()),
        ]

    def reduced_notes(self) -> list[str]:
        """What a reduced network is, and where its authors' figure comes from."""
        reduced = [entry for entry in self.entries if entry.reduced]
        if not reduced:
            return []
        notes = [
            "A reduced network is smaller than its authors' or was trained in another way, so its "
            "row is not their result."
        ]
        names = {entry.whole_set for entry in self.entries}
        beside, elsewhere = [], []
        for entry in reduced:
            quotes = quotes_for_method(entry.problem, entry.group, entry.facts.get("paper_row", ""))
            beside += (shown := [quote for quote in quotes if quote.dataset in names])
            elsewhere += [] if shown else quotes[:1]
        samples = grouped(
            (
                f"with gaps to {quote.reference}",
                f"{int(quote.instances):,} instances of {quote.dataset}",
            )
            for quote in beside
        )
        notes += [
            f"The quoted row is the authors' GPU result on {sets}, {gaps}, as printed by {SOURCE}."
            for gaps, sets in samples.items()
        ]
        return notes + [
            f"{SOURCE} give the authors' {quote.method} an objective of {quote.objective} on "
            f"{quote.dataset}"
            + ("." if quote.gap == BLANK else f", {quote.gap} above {quote.reference}.")
            for quote in dict.fromkeys(elsewhere)
        ]


def is_control(entry: Entry, method: Entry) -> bool:
    """Whether `entry` is of the solver, and has the options, that `method` names as its control."""
    name, options = split_spec(method.facts.get("control", ""))
    return entry.facts["name"] == name and all(
        str(entry.facts["options"].get(key)).lower() == value.lower()
        for key, value in options.items()
    )


def _quote(entry: Entry, dataset: str) -> Quote | None:
    return quote_for(dataset, entry.group, entry.facts.get("paper_row", ""))


def _same_quote(entry: Entry, other: Entry) -> bool:
    return other.reduced and other.facts.get("paper_row") == entry.facts.get("paper_row")


def _budget(entry: Entry) -> str:
    if entry.imported:
        return "not known"
    if entry.budget:
        return entry.budget
    # A learned search's own default is a number of iterations, which its runs show.
    counts = entry.solved.iterations.dropna().unique()
    if entry.group and len(counts) == 1 and counts[0] > 1:
        return f"{counts[0]:,} iterations ({_DEFAULT})"
    return _DEFAULT
