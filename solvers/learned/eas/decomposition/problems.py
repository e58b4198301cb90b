"""Which class cuts the solutions of each problem."""

from collections.abc import Callable
from typing import Any

from .....datasets import Solution
from ....routing.rule import VARIANTS
from ..search.settings import SearchSettings
from .routing.routes import Routes
from .routing.tour import Tour
from .search import Decomposable
from .shop import Schedule

# Each is given an instance, a checked solution or None to build its own, the settings, and whether
# it may choose larger parts than those say.
DECOMPOSABLE: dict[str, Callable[[Any, Solution | None, SearchSettings, bool], Decomposable]] = {
    "tsp": Tour,
    **dict.fromkeys(("cvrp", *VARIANTS), Routes),
    "jssp": Schedule,
}
