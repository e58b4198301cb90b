"""The TSP's instances, solutions and sets."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ...common.text import solution_lines
from ..base import PAPER_SOLVERS, Instance, integers_of, is_flat
from ..distribution import Distribution
from ..routing.edge_cases import layouts
from ..routing.nodes import Routing, require_each_once
from ..routing.routes import parse_tour
from ..routing.scatter import random_clustering, scattered_points, uniform_set, x_style_set

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
class TSP(Routing):
    """Give `coordinates` or a distance `matrix`. A solution is every node index from 0, once."""

    problem: ClassVar[str] = "tsp"
    title: ClassVar[str] = "TSP"
    gap_decimals: ClassVar[int] = 3
    reference_solvers: ClassVar[tuple[str, ...]] = ("concorde", "lkh")
    default_solvers: ClassVar[tuple[str, ...]] = PAPER_SOLVERS
    solution_suffix: ClassVar[str] = ".tour"
    best_solution_suffixes: ClassVar[tuple[str, ...]] = (".opt.tour", ".tour", ".sol")

    def check(self, solution: object) -> list[int]:
        """`solution` as a list of nodes. Raises Infeasible unless it visits each once."""
        tour = integers_of(solution, "a tour")
        require_each_once(tour, range(self.size), "node")
        return tour

    def objective(self, solution: object) -> float:
        """The length of the closed tour `solution`. Raises Infeasible."""
        return self._cycle_length(self.check(solution))

    def optimum(self) -> float | None:
        """The least length, by trying every tour; None for more than 8 nodes."""
        if self.size > 8:
            return None
        orders = itertools.permutations(range(1, self.size))
        return min(self.objective([0, *order]) for order in orders)

    @classmethod
    def distribution(cls, name: str) -> Distribution | None:
        """Points in the unit square, for a `name` such as tsp100, or points placed as in X."""

        def draw(size: int, state: np.random.RandomState, count: int) -> Iterator[Instance]:
            for index in range(count):
                yield cls(name=str(index), coordinates=state.uniform(size=(size, 2)))

        def like_x(size: int, state: np.random.RandomState) -> dict[str, Any]:
            points = scattered_points(state, size, *random_clustering(state))
            return {"coordinates": points, "rounded": True}

        return x_style_set(cls, name, like_x) or uniform_set(cls.problem, name, draw)

    @classmethod
    def edge_cases(cls, random: np.random.Generator) -> list[Self]:
        """Tiny instances, coinciding points, extreme coordinates and other distances."""
        return [cls(name=name, **layout) for name, layout in layouts(random, 7).items()]

    def parse_solution(self, text: str) -> list[int]:
        """The tour in the `text` of a TSPLIB file, one route, or a list of nodes from 0 or 1."""
        return self.solution_from(parse_tour(solution_lines(text), self.size))

    def solution_from(self, values: list[Any]) -> list[int]:
        """The tour in a list of visits, which may end where it began."""
        closed = is_flat(values) and len(values) == self.size + 1 and values[0] == values[-1]
        return values[:-1] if closed else values

    @classmethod
    def format_solution(cls, name: str, solution: Any, objective: float) -> str:
        """A TSPLIB tour."""
        lines = [f"NAME : {' '.join(name.split())}", f"COMMENT : Length {objective:.15g}"]
        lines += ["TYPE : TOUR", f"DIMENSION : {len(solution)}", "TOUR_SECTION"]
        return "\n".join([*lines, *(str(node + 1) for node in solution), "-1", "EOF", ""])

    @classmethod
    def from_drawing(cls, drawing: dict[str, Any]) -> Self:
        """An instance on the points of `drawing`."""
        return cls(coordinates=drawing["points"])

    def draw(self, axes: "Axes", solution: Any) -> None:
        """Draw the tour `solution` over the points."""
        points = np.asarray(self.coordinates)
        size = min(12, 1200 / len(points))
        axes.plot(*points[[*solution, solution[0]]].T, color="#0072b2", linewidth=1.1)
        axes.scatter(points[:, 0], points[:, 1], s=size, color="#222222", zorder=3, linewidths=0)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
