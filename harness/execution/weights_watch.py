"""Noticing weights that are replaced while a run goes on, by an upgrade or by training."""

from ...datasets import InputError
from ..planning.solver_setup import Setup
from ..planning.versions.sources import content_hash, file_digest


def check_weights(setup: Setup) -> None:
    """Raise InputError unless the weights of `setup` are still those that were planned."""
    if setup.start:
        check_weights(setup.start)
    for key, path in setup.files.items():
        if key.startswith("weights") and not (
            path.is_file() and content_hash(file_digest(path)) == setup.facts["file_hashes"][key]
        ):
            raise InputError(
                f"{path}: changed during the run; repeat the command to run the new weights, "
                "or give a copy that stays as it is"
            )
