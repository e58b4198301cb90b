"""The solutions that a file holds beside its instances, as their references."""

from collections import Counter

from ...common.errors import Infeasible
from ...problems.base import Instance, Solution, relabelled
from ...problems.reference import Basis, Reference

# Files print costs with few digits, or sum them in float32.
COST_PRECISION = 1e-4


def own_reference(value: float, what: str) -> Reference:
    """The `value` that an instance's own file gives as its `what`, such as its "tour"."""
    return Reference(value, Basis(f"the file's own {what}", "instance file"))


class OwnSolutions:
    """Checks and rescores one file's solutions, and counts those that disagree with it."""

    def __init__(self) -> None:
        self._doubts: Counter[str] = Counter()

    def attach(self, instance: Instance, solution: Solution, cost: float | None = None) -> Instance:
        """`instance` with the objective of `solution` as its reference, if that is feasible."""
        try:
            value = instance.objective(solution)
        except Infeasible:
            self._doubts["are infeasible, and give no reference"] += 1
            return instance
        if cost is not None and abs(cost - value) > COST_PRECISION * value:
            self._doubts["do not have the cost that it states, and were rescored"] += 1
        what = "tour" if instance.problem == "tsp" else "routes"
        return relabelled(instance, reference=own_reference(value, what))

    def notes(self) -> list[str]:
        """A note for each kind of disagreement."""
        return [f"{count:,} of its solutions {doubt}" for doubt, count in self._doubts.items()]
