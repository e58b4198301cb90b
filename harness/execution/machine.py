"""The description of this machine that is kept with every run."""

import importlib.metadata
import os
import platform
from functools import cache

from ...solvers.hardware import processor_name
from ..record import Machine

_PACKAGES = (
    "easbench",
    "numpy",
    "numba",
    "torch",
    "ortools",
    "pyvrp",
    "hygese",
    "LKHpy",
    "ml4co-kit",
)


@cache
def describe_machine(device: str) -> Machine:
    """This machine and its packages, for a run on `device`: "CPU" or a GPU's model."""
    installed = {
        package.name.lower().replace("_", "-"): package.version
        for package in importlib.metadata.distributions()
        if package.name
    }
    versions = {name: installed[name.lower()] for name in _PACKAGES if name.lower() in installed}
    return Machine(
        processor=processor_name(),
        cores=os.cpu_count(),
        system=f"{platform.system()} {platform.machine()}",
        versions={"python": platform.python_version(), **versions},
        device=device,
    )
