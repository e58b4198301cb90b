"""Noticing weights that are replaced while a run goes on, by an upgrade or by training."""

from ..planning.solver_setup import Setup
from ..store.reads import FileChanged
from ..versions.sources import digest_of


def check_weights(setup: Setup) -> None:
    """Raise FileChanged unless the weights of `setup` are still those that were planned."""
    if setup.start:
        check_weights(setup.start)
    for key, path in setup.files.items():
        if key.startswith("weights") and not (
            path.is_file() and digest_of(path) == setup.facts["file_hashes"][key]
        ):
            raise FileChanged(str(path))
