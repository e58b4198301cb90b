"""How kernels are compiled and where the result is cached."""

import hashlib
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

from ...datasets.storage import cache_folder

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
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    try:
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]


@cache
def _cache_folder(home: Path) -> Path | None:
    # numba notices a change only in a kernel's own file, so all that it may call names the
    # cache folder: the files here, and those beside it in `home`.
    digest = hashlib.sha256()
    for source in [*sorted(Path(__file__).parent.glob("*.py")), *sorted(home.glob("*.py"))]:
        digest.update(source.read_bytes())
    folder = cache_folder() / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
