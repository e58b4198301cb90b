"""How kernels are compiled and where the result is cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

from ...datasets.common.storage import cache_folder
from .disk_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., object])

# Without numba's runtime nothing can allocate, and no array pays for reference counting.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "nogil": True}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


def target_features() -> list[str]:
    """The processor features, such as "+avx2", that numba compiles for under its settings."""
    return cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def inlined(function: Function) -> Function:
    """A helper that only kernels call: a small one, or one that takes many arrays at every step.

    A call copies each array's fields to the stack, hundreds of words for a tuple of arrays.
    """
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def routine(function: Function) -> Function:
    """A larger helper that only kernels call."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk wherever something is writable."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    with suppress(RuntimeError):
        dispatcher._cache = KernelCache(function, folder)
    return cast(Function, dispatcher)


@cache
def _cache_folder(home: Path) -> Path:
    # A kernel may call the files here and those beside it in `home`, so they name its folder.
    digest = hashlib.sha256()
    for source in [*sorted(Path(__file__).parent.glob("*.py")), *sorted(home.glob("*.py"))]:
        digest.update(source.read_bytes())
    return cache_folder() / "kernels" / digest.hexdigest()[:16]
