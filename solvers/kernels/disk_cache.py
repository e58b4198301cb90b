"""Compiled kernels on disk. A file that cannot be read or written only costs a compilation."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from ...datasets import InputError
from ...datasets.common.storage import write_atomically

_CHECKSUM_BYTES = 32


class KernelCache(FunctionCache):
    """numba's cache of `function`, kept in `folder`. Raises RuntimeError if nothing is writable."""

    def __init__(self, function: Callable[..., object], folder: Path) -> None:
        previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        try:
            numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
        self._cache_file = _Files(folder / self._impl.filename_base)

    def load_overload(self, sig: object, target_context: object) -> object:
        """The compiled code for `sig`, or None if it must be compiled now."""
        if (found := super().load_overload(sig, target_context)) is None:
            logging.getLogger("easbench.compiling").info("compiling %s", self._name)
        return found

    def save_overload(self, sig: object, data: object) -> None:
        """Keep the compiled `data`, unless the disk is full or read-only."""
        with suppress(OSError, InputError):
            super().save_overload(sig, data)


class _Files:
    """One file for each signature and kind of CPU. It begins with a checksum of its content.

    numba's own files are numbered through an index with no lock, so two machines that share a
    folder could be given each other's code.
    """

    def __init__(self, stem: Path) -> None:
        self.stem = stem

    def load(self, key: object) -> object:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        stored_key, data = pickle.loads(payload)
        return data if stored_key == key else None

    def save(self, key: object, data: object) -> None:
        payload = dumps((key, data))
        write_atomically(self._path(key), hashlib.sha256(payload).digest() + payload)

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return Path(f"{self.stem}.{digest}.nbc")
