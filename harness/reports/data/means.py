"""One solver's mean over datasets, in which each dataset has the same weight."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ....solvers.budgets import TimeLimit
from .entries import Entry
from .statistics import half_width_of_means


def _averaged(name: str) -> Any:
    return property(lambda entry: float(np.mean([getattr(part, name) for part in entry.parts])))


@dataclasses.dataclass(eq=False)
class MeanEntry(Entry):
    """Each of its figures is the mean of that of its `parts`, and it has all of their runs."""

    parts: list[Entry] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, parts: list[Entry]) -> "MeanEntry":
        """The mean of `parts`, which are one solver's entries on several datasets."""
        fields = {f.name: getattr(parts[0], f.name) for f in dataclasses.fields(Entry) if f.init}
        fields["runs"] = pd.concat([part.runs for part in parts], ignore_index=True)
        fields["planned"] = pd.concat([part.planned for part in parts])
        fields["seeds"] = min(part.seeds for part in parts)
        return cls(**fields, parts=parts)

    @property
    def expected(self) -> int:
        return sum(part.expected for part in self.parts)

    objective, gap, iterations = _averaged("objective"), _averaged("gap"), _averaged("iterations")
    seconds, seconds_each = _averaged("seconds"), _averaged("seconds_each")

    def best(self, measure: str) -> float:
        return float(np.mean([part.best(measure) for part in self.parts]))

    def seed_means(self, measure: str) -> pd.Series:
        return pd.DataFrame([part.seed_means(measure) for part in self.parts]).mean(skipna=False)

    def half_width(self, measure: str) -> float:
        return half_width_of_means([part.by_instance[measure].to_numpy() for part in self.parts])

    def _stopped_at(self, limit: TimeLimit) -> Entry:
        return MeanEntry.of([part.after(limit) for part in self.parts])


def means_over(sets: list[list[Entry]]) -> list[Entry]:
    """The mean of each solver that ran on all of the `sets`. A mean over fewer would mislead."""
    ran = [{entry.label: entry for entry in own if not entry.unsupported} for own in sets]
    labels = [label for label in ran[0] if all(label in own for own in ran)]
    return [MeanEntry.of([own[label] for own in ran]) for label in labels]
