"""Known values, published or computed by us. They are found by content and never by name."""

import csv
from functools import cache
from pathlib import Path

import numpy as np

from ..problems.base import Instance, relabelled
from ..problems.reference import Basis, Reference
from ..problems.registry import distribution
from ..problems.user_classes import is_built_in
from .computed import computed_reference, shipped_count

ROUTEFINDER_BASIS = Basis("RouteFinder's PyVRP run, on data rounded to 0.001", "library")
# By the column `kind` of references.csv.
LIBRARY_BASES = {
    basis.text: basis
    for basis in (
        Basis("optimum", "library", proved=True),
        Basis("best known", "library"),
        Basis("best known for a fixed fleet", "library", fixed_fleet=True),
        ROUTEFINDER_BASIS,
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
    dataset = f"{instance.problem}{instance.n}"
    if not shipped_count(dataset) or (key := instance.float32_key()) is None:
        return None
    points = np.asarray(getattr(instance, "coordinates", ()))
    if not (is_built_in(type(instance)) and np.array_equal(points, points.astype(np.float32))):
        return None
    fingerprint = _fingerprints_by_float32(dataset).get(key)
    return computed_reference(instance.problem, fingerprint) if fingerprint else None


@cache
def _fingerprints_by_float32(dataset: str) -> dict[bytes | None, str]:
    source = distribution(dataset)
    instances = source.test_set(shipped_count(dataset)) if source else []
    return {one.float32_key(): one.fingerprint for one in instances}
