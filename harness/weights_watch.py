"""Noticing weights that are replaced while a run goes on, by an upgrade or by training."""

from pathlib import Path

from ..datasets import InputError
from .solver_setup import Setup, hash_files


class WeightsWatch:
    """Keeps a run of new weights from being stored under the hash of the old ones."""

    def __init__(self) -> None:
        # The hash of each file, by its path, size and time of change.
        self._hashes: dict[tuple[Path, int, int], str] = {}

    def check(self, setup: Setup) -> None:
        """Raise InputError unless the weights of `setup` are still those that were planned."""
        for key, path in setup.files.items():
            if key.startswith("weights") and self._hash(path) != setup.facts["file_hashes"][key]:
                raise InputError(
                    f"{path}: changed during the run; repeat the command to run the new weights, "
                    "or give a copy that stays as it is"
                )

    def _hash(self, path: Path) -> str:
        try:
            status = path.stat()
            state = path, status.st_size, status.st_ctime_ns
            if state not in self._hashes:
                self._hashes[state] = hash_files([path])
        except OSError:
            return ""
        return self._hashes[state]
