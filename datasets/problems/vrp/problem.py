"""The instances and sets of vehicle routing with optional rules."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..cvrp.problem import CVRP
from ..cvrptw.problem import CVRPTW
from ..distribution import SIZE, Distribution, within_limit
from ..routing.rules import RoutingWithRules
from ..routing.scatter import x_style_set
from ..routing.vehicles import VehicleRouting
from .routefinder import RULES, VARIANTS, draw_fields
from .solomon_style import draw_solomon_style

_RULE_NAMES = {
    "open_routes": "open routes",
    "pickups": "backhauls",
    "distance_limit": "a limit on length",
    "time_windows": "time windows",
    "vehicles": "a limited fleet",
}
_SET_NAME = re.compile(f"(?:rf-({'|'.join(VARIANTS)})|vrp){SIZE}")


@dataclass(frozen=True, eq=False, kw_only=True)
class VRP(RoutingWithRules):
    """A CVRP with any of `open_routes`, `pickups`, a `distance_limit`, `time_windows` with
    `service_times`, and a number of `vehicles`. docs/variants.md defines each rule.
    """

    problem: ClassVar[str] = "vrp"
    title: ClassVar[str] = "VRP"
    reference_solvers: ClassVar[tuple[str, ...]] = ("pyvrp", "ortools")
    default_solvers: ClassVar[tuple[str, ...]] = ("pyvrp", "ortools")

    @classmethod
    def distribution(cls, name: str) -> Distribution | None:
        """One of RouteFinder's sets, such as rf-ovrpb100; vrp100, which mixes them; or vrp-x."""
        if cls is VRP and (varied := x_style_set(cls, name, draw_solomon_style)):
            return varied
        if cls is not VRP or not (match := _SET_NAME.fullmatch(name)):
            return super().distribution(name)
        variant, size = match[1], within_limit(name, int(match[2]))

        def draw(state: np.random.RandomState, count: int) -> Iterator[VehicleRouting]:
            make: Callable[..., VehicleRouting] = with_rules if variant else VRP
            if variant:
                rules = np.tile(VARIANTS[variant], (count, 1))
            else:
                rules = state.rand(count, len(RULES)) < 0.5
            for index, fields in enumerate(draw_fields(state, size, rules)):
                yield make(name=str(index), **fields)

        problem = {"cvrp": CVRP.problem, "vrptw": CVRPTW.problem}.get(variant, VRP.problem)
        return Distribution(problem, draw)

    @classmethod
    def describe(cls, instances: Sequence[Self]) -> str:
        """The number, sizes and distances of these `instances`, and the rules that any has."""
        rules = [
            words
            for field, words in _RULE_NAMES.items()
            # A rule that is absent is the class's default.
            if any(getattr(one, field) is not getattr(VRP, field) for one in instances)
        ]
        return ", ".join([super().describe(instances), *rules])

    @classmethod
    def edge_cases(cls, random: np.random.Generator) -> list["VRP"]:
        """Each of the sixteen variants, and rules that leave no slack."""
        state = np.random.RandomState(random.integers(2**32))
        drawn = draw_fields(state, 5, np.array([*VARIANTS.values()]))
        cases = dict(zip(VARIANTS, drawn, strict=True))
        line = {"coordinates": [[0, 0], [1, 0], [2, 0], [3, 0]], "demands": [0, 1, 1, 1]}
        cases |= {
            "no customer": {"coordinates": [[0, 0]], "demands": [0], "open_routes": True},
            "only pickups": line | {"demands": [0] * 4, "pickups": [0, 2, 3, 4]},
            "a pickup on the way": line | {"demands": [0, 0, 2, 3], "pickups": [0, 5, 0, 0]},
            "a limit with no slack": line | {"distance_limit": 6},
            "open, past the depot's closing": line
            | {"open_routes": True, "distance_limit": 3, "time_windows": [[0, 1], *[[2, 9]] * 3]},
        }
        usual: dict[str, Any] = {"capacity": 5}
        return [cls(name=name, **usual | fields) for name, fields in cases.items()]


def with_rules(**fields: Any) -> VehicleRouting:
    """The instance with these `fields` of a VRP, as a CVRP or a CVRPTW if it has no other rule."""
    instance = VRP(**fields)
    if instance.open_routes or instance.pickups is not None or instance.distance_limit is not None:
        return instance
    for rule in ("open_routes", "pickups", "distance_limit"):
        fields.pop(rule, None)
    if instance.time_windows is not None:
        fields.update(time_windows=instance.time_windows, service_times=instance.service_times)
        return CVRPTW(**fields)
    if instance.vehicles is not None:
        return instance
    return CVRP(**{key: value for key, value in fields.items() if value is not None})
