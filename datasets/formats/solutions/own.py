"""The solutions and values that come with a file's instances, as their references."""

import dataclasses
from collections import Counter
from statistics import fmean

from ...common.errors import Infeasible
from ...problems.base import Instance, Solution, relabelled, scored
from ...problems.reference import Basis, Reference
from ...problems.routing.nodes import Routing
from ...references.known import known_by_content
from .screening import MAX_STOPS, flaw_of, is_in_file_order

# Files print costs with few digits, or sum them in float32.
COST_PRECISION = 1e-4
_PLACEHOLDERS = "placeholders, in the order of the file or at random"
NOT_OPTIMAL = ", not optimal"
# The most pairs of stops that are screened in one file. That covers 128 tours of 500 nodes.
_MAX_PAIRS = 2**25


def own_reference(value: float, what: str) -> Reference:
    """The `value` that an instance's own file gives as its `what`, such as its "tour"."""
    return Reference(value, Basis(f"the file's own {what}", "instance file"))


def with_cost(instance: Instance, cost: float) -> Instance:
    """`instance` with the `cost` that its file states, unless that is a placeholder such as 0."""
    return relabelled(instance, reference=own_reference(cost, "cost") if 0 < cost < 2**53 else None)


def with_library_cost(instance: Instance, cost: float) -> Instance:
    """`instance` with its `cost`, where it may be a copy of a TSPLIB or CVRPLIB instance.

    Such copies have lost their distance type. Only a whole cost shows that distances were rounded.
    """
    assert isinstance(instance, Routing) and instance.coordinates is not None
    if not (cost > 0 and cost.is_integer() and abs(instance.coordinates).max() > 1):
        return with_cost(instance, cost)
    metrics = "EUC_2D", "CEIL_2D", "ATT", "GEO"
    rounded = (dataclasses.replace(instance, metric=one, rounded=True) for one in metrics)
    usual = next(rounded)
    known = (one for one in rounded if getattr(known_by_content(one), "value", None) == cost)
    return with_cost(next(known, usual), cost)


class OwnSolutions:
    """Checks, rescores and screens one file's solutions, and counts those that are in doubt."""

    def __init__(self) -> None:
        self.count = 0
        self._doubts: Counter[str] = Counter()
        self._screened = self._pairs = 0
        self._savings: list[float] = []

    def attach(
        self, instance: Instance, solution: Solution | None, cost: float | None = None
    ) -> Instance:
        """`instance` with the objective of `solution` as its reference, if that is fit for one.

        None stands for filler, such as a row of zeros.
        """
        self.count += 1
        if solution is None:
            return self._unused(instance, _PLACEHOLDERS)
        try:
            checked, value = scored(instance, solution)
        except Infeasible:
            return self._unused(instance, "infeasible")
        what = "tour" if instance.problem == "tsp" else "routes"
        if self._pairs < _MAX_PAIRS or is_in_file_order(instance, checked):
            flaw = flaw_of(instance, checked, value)
            if flaw and flaw.is_placeholder:
                return self._unused(instance, _PLACEHOLDERS)
            self._screened += 1
            self._pairs += min(instance.size, MAX_STOPS) ** 2 * (1 if what == "tour" else 4)
            if flaw:
                self._savings.append(flaw.share)
                what += NOT_OPTIMAL
        elif self._savings:
            what += ", not screened"
        if cost is not None and abs(cost - value) > COST_PRECISION * value:
            self._doubts["do not have the cost that it states, and were rescored"] += 1
        return relabelled(instance, reference=own_reference(value, what))

    def notes(self) -> list[str]:
        """A note for each kind of doubt."""
        notes = [f"{count:,} of its solutions {doubt}" for doubt, count in self._doubts.items()]
        if self._savings:
            notes.append(
                f"one 2-opt move or swap shortens {len(self._savings):,} of the {self._screened:,} "
                f"solutions tried, by {100 * fmean(self._savings):.2g}% on average, so they are "
                "not optimal and gaps to them are too small"
            )
        return notes

    def _unused(self, instance: Instance, cause: str) -> Instance:
        self._doubts[f"are {cause}, and give no reference"] += 1
        return instance
