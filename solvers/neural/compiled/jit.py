"""How kernels are compiled and where the result is cached."""

import hashlib
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from ....datasets.storage import cache_folder

# Without numba's runtime nothing can allocate, and no array pays for reference counting.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "nogil": True}
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


def inlined(function: Callable[..., Any]) -> Any:
    """A small helper that only kernels call."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


def routine(function: Callable[..., Any]) -> Any:
    """A larger helper that only kernels call."""
    return numba.njit(**_INTERNAL)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point from Python, cached on disk wherever something is writable."""
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    folder = _cache_folder()
    try:
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]


@cache
def _cache_folder() -> Path | None:
    # numba notices a change only in a kernel's own file, so the helpers' files name the folder.
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    folder = cache_folder() / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
