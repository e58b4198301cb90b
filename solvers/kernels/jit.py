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
    folder = _cache_folder(frozenset(_called_files(function, set())))
    with suppress(RuntimeError):
        dispatcher._cache = KernelCache(function, folder)
    return cast(Function, dispatcher)


def _called_files(function: Callable[..., object], found: set[Path]) -> set[Path]:
    """Add to `found` the file of `function`, and those of the compiled functions it imports."""
    if (file := Path(function.__code__.co_filename)) not in found:
        found.add(file)
        for value in list(function.__globals__.values()):
            if isinstance(value, numba.core.dispatcher.Dispatcher):
                _called_files(value.py_func, found)
    return found


@cache
def _cache_folder(files: frozenset[Path]) -> Path:
    # Constants and intrinsics are compiled in too. They lie beside those files, or here.
    digest = hashlib.sha256()
    folders = {Path(__file__).parent, *(file.parent for file in files)}
    for content in sorted(path.read_bytes() for one in folders for path in one.glob("*.py")):
        digest.update(content)
    return cache_folder() / "kernels" / digest.hexdigest()[:16]
