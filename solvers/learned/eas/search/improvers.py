"""The improvers that a solver can have, each built from the solver's settings."""

from collections.abc import Callable

import numpy as np

from ..pomo.sampler import RoutingSampler
from ..sampling.sampler import Sampler
from .beam import GuidedBeam
from .loop import Improver
from .methods import EasTab, GradientSearch, Method
from .polisher import Annealing, Polisher
from .settings import SearchSettings


def _beam(
    sampler: Sampler, method: Method, generator: np.random.Generator, settings: SearchSettings
) -> Improver:
    return GuidedBeam(sampler, settings["beta"], settings["gamma"], settings["period"])


def _local_search(
    sampler: Sampler, method: Method, generator: np.random.Generator, settings: SearchSettings
) -> Improver:
    assert isinstance(sampler, RoutingSampler) and isinstance(method, GradientSearch | EasTab)
    # A forced first customer is one more disturbance for the local search to work on.
    method.free_start = False
    annealing = Annealing(settings["temperature"], generator)
    return Polisher(sampler, settings["polish"], method.incumbents, annealing)


IMPROVERS: dict[str, Callable[[Sampler, Method, np.random.Generator, SearchSettings], Improver]] = {
    "beam": _beam,
    "local search": _local_search,
}
