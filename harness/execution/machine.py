"""Describes this machine for the record of each run, and measures its load."""

import hashlib
import importlib.metadata
import os
import platform
from functools import cache
from pathlib import Path

import psutil

from ...solvers.machine.devices import processor_name
from ..record import Machine
from .machine_score import machine_score

_PACKAGES = "easbench numpy numba torch ortools pyvrp hygese LKHpy ml4co-kit"


@cache
def describe_machine(device: str, libraries: frozenset[str] = frozenset()) -> Machine:
    """This machine and its packages, for a run on `device`: "CPU" or a GPU's model.

    `libraries` are the further packages that the solver imports.
    """
    installed = {
        package.name.lower().replace("_", "-"): package.version
        for package in importlib.metadata.distributions()
        if package.name
    }
    names = [*_PACKAGES.split(), *(name.replace("_", "-") for name in sorted(libraries))]
    versions = {name: installed[name.lower()] for name in names if name.lower() in installed}
    return Machine(
        processor=processor_name(),
        cores=os.cpu_count(),
        system=f"{platform.system()} {platform.machine()}",
        versions={"python": platform.python_version(), **versions},
        device=device,
        boot=_boot_id(),
        score=machine_score(_boot_id()),
    )


def busy_seconds() -> float:
    """The CPU time that all programs on this machine have used since it started."""
    times = psutil.cpu_times()
    return times.user + times.nice + times.system


def _boot_id() -> str:
    path = Path("/proc/sys/kernel/random/boot_id")
    text = path.read_text() if path.exists() else f"{platform.node()} {psutil.boot_time():.0f}"
    return hashlib.sha256(text.encode()).hexdigest()[:8]
