"""A table's rows: their order, their blocks, and their columns of words such as Budget."""

import copy
from collections.abc import Callable, Sequence
from itertools import accumulate, groupby

from ....solvers.specs.spec import split_spec
from ..data.entries import Entry, group_by
from .table import Block, Field

WHOSE = {
    "authors": "authors'",
    "imported": "imported",
    "ours": "easbench's",
    "ours-reduced": "easbench's",
    "user": "user's",
    "user-reduced": "user's",
}
DEFAULT, BY_SET = "default", "by set"
REDUCED_MARK, UNADAPTED_MARK = "†", "‡"


class Rows:
    """A row for each label in `sets`, which holds the entries of each column of a table.

    Unless the rows were put in order, they are grouped by model, and a control follows its method.
    `words` are the columns of words to show, of "weights" and "budget"; None for the usual ones.
    The budget is always shown if the time limits within a column differ.
    """

    def __init__(self, sets: list[list[Entry]], words: Sequence[str] | None = None) -> None:
        self.sets = sets
        self.entries = [entry for column in sets for entry in column]
        # The fullest column sets the order.
        self.by_label: dict[str, list[Entry]] = {entry.label: [] for entry in max(sets, key=len)}
        self.by_label |= group_by(self.entries, lambda entry: entry.label)
        # By the label of each method that names a control, the labels of the control's rows.
        first = {label: own[0] for label, own in self.by_label.items()}
        self.controls = {
            label: [other for other, rival in first.items() if is_control(rival, entry)]
            for label, entry in first.items()
            if entry.facts.get("control") and not is_control(entry, entry)
        }
        self.control_labels = {label for labels in self.controls.values() for label in labels}
        ran = [[entry for entry in column if not entry.unsupported] for column in sets]
        self.unequal_times = any(len({entry.time_limit for entry in own}) > 1 for own in ran)
        self.unequal_budgets = any(len(set(map(limits_of, own))) > 1 for own in ran)
        if words is None:
            has_weights = self.control_labels or any(entry.provenance for entry in self.entries)
            words = ("weights", "budget") if has_weights else ("budget",)
        # A column that was not asked for takes as little width as it can.
        self._budget_of = budget_of if "budget" in words else limits_of
        words = (*words, "budget") if self.unequal_times else words
        history = ("version", "first run") if any(e.history for e in self.entries) else ()
        self.words = [*history, *(name for name in ("weights", "budget") if name in words)]

    def of(self, labels: Sequence[str]) -> "Rows":
        """Just the rows with these `labels`, for one of several tables that divide the rows."""
        rows = copy.copy(self)
        shown = ([entry for entry in column if entry.label in labels] for column in self.sets)
        rows.sets = list(filter(None, shown))
        rows.entries = [entry for entry in self.entries if entry.label in labels]
        rows.by_label = {label: self.by_label[label] for label in labels}
        rows.controls = {label: own for label, own in self.controls.items() if label in labels}
        rows.control_labels = self.control_labels.intersection(labels)
        return rows

    @property
    def headings(self) -> list[str]:
        """The headings of the columns of words."""
        return ["Method", *map(str.capitalize, self.words)]

    @property
    def keys(self) -> list[str]:
        """The name in --columns of each column of words; empty if it cannot be left out."""
        optional = ("weights",) if self.unequal_times else ("weights", "budget")
        return ["", *(name if name in optional else "" for name in self.words)]

    def described(self, label: str) -> list[Field]:
        """The fields of the row `label` in the columns of words that follow its title."""
        own = {entry.version[:8]: entry.history for entry in self.by_label[label] if entry.history}
        texts = {
            "version": " / ".join(own),
            "first run": min((version.first_run for version in own.values()), default=""),
            "weights": self._weights(label),
            "budget": self._budget(label),
        }
        return [Field(texts[name]) for name in self.words]

    def blocks(self, figures: Callable[[int, Entry | None], list[Field]]) -> list[Block]:
        """The rows in their blocks, with the `figures` of each set's number and entry."""
        sets = [{entry.label: entry for entry in column} for column in self.sets]

        def row(label: str) -> list[Field]:
            fields = (one for at, own in enumerate(sets) for one in figures(at, own.get(label)))
            return [self.title(label), *self.described(label), *fields]

        return [Block(title, list(map(row, labels))) for title, labels in self.layout()]

    def title(self, label: str) -> Field:
        """The name of the row `label`, with any warning marks."""
        own = self.by_label[label]
        mark = REDUCED_MARK if any(entry.reduced for entry in own) else ""
        mark += UNADAPTED_MARK if any(entry.unadapted for entry in own) else ""
        return Field(own[0].title, mark=mark)

    def layout(self) -> list[tuple[str, list[str]]]:
        """The title and the labels of each block."""
        first = {label: entries[0] for label, entries in self.by_label.items()}
        models = self._model_titles()
        if any(entry.rank is not None for entry in self.entries):
            order = sorted(first, key=lambda label: min(e.rank or 0 for e in self.by_label[label]))
            blocks = self._in_order(order, {label: models[first[label].group] for label in order})
        else:
            blocks = self._by_model(first, models)
        if is_grouped := any(entry.block is not None for entry in self.entries):
            blocks = {label: first[label].block or "" for label in blocks}
            if all(entry.rank is None for entry in self.entries):
                titles = list(dict.fromkeys(["", *blocks.values()]))
                blocks = dict(sorted(blocks.items(), key=lambda item: titles.index(item[1])))
        layout = []
        for title, members in groupby(blocks, blocks.__getitem__):
            labels = list(members)
            methods = (label for label in labels if label not in self.control_labels)
            is_repeated = not is_grouped and all(label.startswith(title) for label in methods)
            layout.append(("" if is_repeated else title.strip(), labels))
        return layout

    def budgets(self, label: str) -> dict[str, list[str]]:
        """Each budget that the row `label` had, with the datasets on which it had it."""
        ran = (entry for entry in self.by_label[label] if not entry.unsupported)
        budgets = group_by(ran, self._budget_of)
        return {key: list(dict.fromkeys(e.whole_set for e in own)) for key, own in budgets.items()}

    def _budget(self, label: str) -> str:
        budgets = self.budgets(label)
        return BY_SET if len(budgets) > 1 and not self.unequal_times else " / ".join(budgets)

    def _model_titles(self) -> dict[str, str]:
        # In a table of several problems, one row may run two models: POMO and L2D.
        titles = {entry.group: [entry.group] for entry in self.entries}
        for entries in self.by_label.values():
            joined = list(dict.fromkeys(name for entry in entries for name in titles[entry.group]))
            titles |= dict.fromkeys(joined, joined)
        return {group: " or ".join(filter(None, names)) for group, names in titles.items()}

    def _in_order(self, order: list[str], models: dict[str, str]) -> dict[str, str]:
        """The block of each label in a given `order`. A control stays with the row before it."""
        methods = [label for label in order if label not in self.control_labels]
        blocks: dict[str, str] = {}
        for model, members in groupby(methods, models.__getitem__):
            labels = list(members)
            # A model's name over a single row would only double the rows.
            blocks |= dict.fromkeys(labels, " " if model and len(labels) == 1 else model)
        titles = accumulate(order, lambda last, label: blocks.get(label, last), initial="")
        return dict(zip(order, list(titles)[1:], strict=True))

    def _by_model(self, first: dict[str, Entry], models: dict[str, str]) -> dict[str, str]:
        """The block of each label, in order. A control follows the last method that it serves."""
        methods = (label for label in first if label not in self.control_labels)
        groups = {"": list[str]()} | group_by(methods, lambda label: models[first[label].group])
        blocks: dict[str, str] = {}
        for title, labels in groups.items():
            for label in labels:
                for name in (label, *self.controls.get(label, ())):
                    blocks.pop(name, None)
                    blocks[name] = title
        return blocks

    def _weights(self, label: str) -> str:
        if label in self.control_labels:
            return "none: control"
        words = (WHOSE.get(entry.provenance, "") for entry in self.by_label[label])
        return ", ".join(dict.fromkeys(filter(None, words)))


def is_control(entry: Entry, method: Entry) -> bool:
    """Whether `entry` is of the solver, and has the options, that `method` names as its control."""
    name, options = split_spec(method.facts.get("control", ""))
    return entry.facts["name"] == name and all(
        str(entry.facts["options"].get(key)).lower() == value.lower()
        for key, value in options.items()
    )


def budget_of(entry: Entry) -> str:
    """The budget of `entry` in words, marked if its solver chose it."""
    limits = limits_of(entry)
    is_own_choice = not (entry.budget or entry.imported or limits == DEFAULT)
    return f"{limits} ({DEFAULT})" if is_own_choice else limits


def limits_of(entry: Entry) -> str:
    """The budget of `entry` in words, whether it was given or is its solver's default."""
    if entry.imported:
        return "not known"
    if entry.budget or not entry.group:
        return entry.budget or DEFAULT
    # A learned search's default is a number of iterations, which its runs show.
    counts = entry.solved.iterations.dropna().unique()
    return f"{counts[0]:,} iterations" if len(counts) == 1 and counts[0] > 1 else DEFAULT
