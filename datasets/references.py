"""Known values, published or computed by us. They are found by content and never by name."""

import csv
from functools import cache
from pathlib import Path

import numpy as np

from .computed import computed_reference, shipped_count
from .downloads import blob_hash
from .generators import distribution
from .instance import Basis, Instance, Reference, relabelled
from .routing import CVRP, Routing

# By the column `kind` of references.csv.
LIBRARY_BASES = {
    basis.text: basis
    for basis in (
        Basis("optimum", "library", proved=True),
        Basis("best known", "library"),
        Basis("best known for a fixed fleet", "library", fixed_fleet=True),
    )
}


@cache
def _published() -> dict[str, Reference]:
    with Path(__file__).with_name("references.csv").open(encoding="utf-8") as file:
        return {
            row["key"]: Reference(float(row["value"]), LIBRARY_BASES[row["kind"]])
            for row in csv.DictReader(file)
        }


def known_by_content(instance: Instance) -> Reference | None:
    """The published value of `instance`, if we have its fingerprint."""
    return _published().get(instance.fingerprint)


def known_by_text(text: str) -> Reference | None:
    """The published value of a library's file with this `text`, with either kind of line end."""
    contents = (one.encode("latin-1", "replace") for one in (text, text.replace("\n", "\r\n")))
    return next(filter(None, (_published().get(blob_hash(one)) for one in contents)), None)


def with_known_value(instance: Instance) -> Instance:
    """`instance` with its published value, or else its file's own, or else one that we ship."""
    known = (
        known_by_content(instance)
        or instance.reference
        or computed_reference(instance.problem, instance.fingerprint)
        or _known_in_float32(instance)
    )
    return instance if known is instance.reference else relabelled(instance, reference=known)


def _known_in_float32(instance: Instance) -> Reference | None:
    """rl4co and POMO save the generated sets in float32, which moves a length by under 1e-7."""
    if not isinstance(instance, Routing) or instance.metric != "EUC_2D" or instance.rounded:
        return None
    dataset = f"{instance.problem}{instance.size - isinstance(instance, CVRP)}"
    if not shipped_count(dataset):
        return None
    points = np.asarray(instance.coordinates)
    if not np.array_equal(points, points.astype(np.float32)):
        return None
    fingerprint = _fingerprints_by_float32(dataset).get(_float32_key(instance))
    return computed_reference(instance.problem, fingerprint) if fingerprint else None


@cache
def _fingerprints_by_float32(dataset: str) -> dict[bytes, str]:
    source = distribution(dataset)
    instances = source.test_set(shipped_count(dataset)) if source else []
    return {_float32_key(one): one.fingerprint for one in instances if isinstance(one, Routing)}


def _float32_key(instance: Routing) -> bytes:
    numbers = np.ravel(np.asarray(instance.coordinates))
    if isinstance(instance, CVRP):
        numbers = np.concatenate([numbers, instance.demands, [instance.capacity]])
    return numbers.astype(np.float32).tobytes()
