"""Published optima and best known values, found by content and never by name."""

import csv
from functools import cache
from pathlib import Path

from .computed import computed_reference
from .downloads import blob_hash
from .instance import Instance, Reference, relabelled


@cache
def _known() -> dict[str, Reference]:
    with Path(__file__).with_name("references.csv").open(encoding="utf-8") as file:
        return {
            row["key"]: Reference(float(row["value"]), row["kind"]) for row in csv.DictReader(file)
        }


def known_by_content(instance: Instance) -> Reference | None:
    return _known().get(instance.fingerprint)


def known_by_file(content: bytes) -> Reference | None:
    """By the hash of a library's file, with either kind of line end."""
    unix = content.replace(b"\r\n", b"\n")
    hashes = map(blob_hash, (content, unix, unix.replace(b"\n", b"\r\n")))
    return next((_known()[key] for key in hashes if key in _known()), None)


def with_known_value(instance: Instance) -> Instance:
    """`instance` with its published value, or else its file's own, or else one that we ship."""
    known = (
        known_by_content(instance)
        or instance.reference
        or computed_reference(instance.problem, instance.fingerprint)
    )
    return instance if known is instance.reference else relabelled(instance, reference=known)
