"""Following HGS-CVRP's incumbents, which its C interface hands over only when it stops.

On Linux the library calls its own exported functions through a table of addresses. Two entries
are pointed at Python functions that call the originals and look at the outcome, so the search
is the same move for move. Nothing depends on the layout of a C++ object, and a mangled name
holds its function's signature: a build that differs is not followed, rather than misread.
"""

import ctypes
import math
import mmap
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, POINTER, c_bool, c_double, c_int, c_size_t, c_void_p
from functools import cache
from pathlib import Path

import numpy as np

from ..support.common import Routes

# Population::Population(Params&, Split&, LocalSearch&)
_CONSTRUCT = "_ZN10PopulationC1ER6ParamsR5SplitR11LocalSearch"
# Population::addIndividual(const Individual&, bool), which is true for the best since a restart.
_ADD = "_ZN10Population13addIndividualERK10Individualb"
# prepare_solution(Population&, Params&), which copies the best of all into a C structure.
_EXPORT = "_Z16prepare_solutionR10PopulationR6Params"

_MEMORY_MAP = Path("/proc/self/maps")


class _CRoute(ctypes.Structure):
    _fields_ = (("length", c_int), ("customers", POINTER(c_int)))


class _CSolution(ctypes.Structure):
    _fields_ = (
        ("cost", c_double),
        ("seconds", c_double),
        ("count", c_int),
        ("routes", POINTER(_CRoute)),
    )


_Construct = CFUNCTYPE(None, c_void_p, c_void_p, c_void_p, c_void_p)
_Add = CFUNCTYPE(c_bool, c_void_p, c_void_p, c_bool)
_Export = CFUNCTYPE(POINTER(_CSolution), c_void_p, c_void_p)
_Delete = CFUNCTYPE(None, POINTER(_CSolution))


def can_follow() -> bool:
    """Whether the installed build of hygese lets its incumbents be followed."""
    return bool(_call_slot(_CONSTRUCT) and _call_slot(_ADD)) and hasattr(_library(), _EXPORT)


@contextmanager
def following(on_incumbent: Callable[[Routes], None]) -> Iterator[None]:
    """Within this block, HGS passes each new best solution to `on_incumbent`. Needs `can_follow`.

    Use it in a child process: it changes the library for the whole process, and as an exception
    cannot pass through C++, one from `on_incumbent` ends the process.
    """
    library = _library()
    construct, add = _Construct((_CONSTRUCT, library)), _Add((_ADD, library))
    export, delete = _Export((_EXPORT, library)), _Delete(("delete_solution", library))
    parameters, least = 0, math.inf

    def on_construct(population: int, given: int, split: int, local_search: int) -> None:
        nonlocal parameters
        parameters = given
        construct(population, given, split, local_search)

    def on_add(population: int, individual: int, counts: bool) -> bool:
        nonlocal least
        try:
            if not add(population, individual, counts):
                return False
            best = export(population, parameters)
            if best[0].cost < least:
                least, routes = best[0].cost, best[0].routes[: best[0].count]
                on_incumbent([route.customers[: route.length] for route in routes])
            delete(best)
            return True
        except BaseException as error:
            os.write(2, f"\n{error!r}\n".encode())
            os._exit(1)

    hooks = {_CONSTRUCT: _Construct(on_construct), _ADD: _Add(on_add)}
    for symbol, hook in hooks.items():
        _write_pointer(_call_slot(symbol), ctypes.cast(hook, c_void_p).value or 0)
    try:
        yield
    finally:
        for symbol in hooks:
            _write_pointer(_call_slot(symbol), _address(symbol))


@cache
def _library() -> ctypes.CDLL:
    from hygese.hygese import HGS_LIBRARY_FILEPATH

    return ctypes.CDLL(HGS_LIBRARY_FILEPATH)


def _address(symbol: str) -> int:
    return ctypes.cast(_library()[symbol], c_void_p).value or 0


@cache
def _call_slot(symbol: str) -> int:
    """Where the library keeps the address through which it calls `symbol`, or 0 if nowhere."""
    if not _MEMORY_MAP.exists() or not hasattr(_library(), symbol):
        return 0
    target, regions = _address(symbol), []
    for line in _MEMORY_MAP.read_bytes().splitlines():
        span, permissions, _, *file = line.split(maxsplit=5)
        regions.append((range(*(int(end, 16) for end in span.split(b"-"))), permissions, file))
    library_file = next(file for addresses, _, file in regions if target in addresses)
    slots: list[int] = []
    for addresses, permissions, file in regions:
        if file == library_file and permissions[:3] in (b"r--", b"rw-"):
            words = np.frombuffer(ctypes.string_at(addresses.start, len(addresses)), np.uintp)
            slots += (addresses[i * words.itemsize] for i in np.flatnonzero(words == target))
    return slots[0] if len(slots) == 1 else 0


def _write_pointer(slot: int, address: int) -> None:
    # Hardened builds make the table read-only once it is filled.
    page, access = slot - slot % mmap.PAGESIZE, mmap.PROT_READ | mmap.PROT_WRITE
    if ctypes.CDLL(None).mprotect(c_void_p(page), c_size_t(mmap.PAGESIZE), access):
        raise RuntimeError("the system does not let HGS's incumbents be followed; use pyvrp")
    c_void_p.from_address(slot).value = address
