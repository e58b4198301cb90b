"""Datasets by name or path."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import overload

import numpy as np

from ..common.errors import InputError, nearest
from ..common.log import warn
from ..common.words import counted
from ..files import ReadOptions, description, read_file, with_rounding
from ..folders import WILDCARD, read_folders, read_pattern, title_of
from ..formats.containers.source import plain_name
from ..formats.registry import format_named, known_format
from ..problems.base import Instance, relabelled
from ..problems.cvrp.problem import NDS_SETS
from ..problems.cvrp.xe import XE_SETS
from ..problems.reference import Reference
from ..problems.registry import distribution
from ..references.known import LIBRARY_BASES, ROUTEFINDER_BASIS, with_known_value
from .downloads import DownloadFailed, fetch, library_files

PAPER_SETS = (
    *(f"{problem}{size}" for problem in ("tsp", "cvrp") for size in (100, 125, 150, 200)),
    "jssp10x10",
    "jssp15x15",
    "jssp20x15",
)
# A pattern for the names of each library's files.
LIBRARIES = {
    "uchoa": "cvrplib/.*",
    "cvrplib-x": "cvrplib/X-n([12]..|1001)-.*",
    "arnold": "cvrplib-xxl/.*",
    "taillard": "jsplib/ta.*",
    "jsplib": "jsplib/(?!ta(2[1-9]|[3-8])).*",
    **{name: f"{name}/.*" for name in ("tsplib", "solomon", "homberger", "dmu")},
    "homberger-six": r"homberger/.*_10_1\..*",
    **{name: f"xe/XE_{name[2:]}/.*" for name in XE_SETS},
}
VALIDATION_SUFFIX = "-val"


@dataclasses.dataclass(frozen=True, repr=False)
class Dataset:
    """The `instances` of one column of a table, and its `name`.

    It has a length, and is iterated and indexed as a list is. A slice is a `Dataset`.
    """

    name: str
    instances: list[Instance]

    def __len__(self) -> int:
        return len(self.instances)

    def __iter__(self) -> Iterator[Instance]:
        return iter(self.instances)

    @overload
    def __getitem__(self, index: int) -> Instance: ...

    @overload
    def __getitem__(self, index: slice) -> "Dataset": ...

    def __getitem__(self, index: int | slice) -> "Instance | Dataset":
        if not isinstance(index, slice):
            return self.instances[index]
        # An instance without a name is known by its position, which a slice would change.
        kept = list(enumerate(self.instances))[index]
        return Dataset(
            self.name, [one if one.name else relabelled(one, name=str(at)) for at, one in kept]
        )

    def __repr__(self) -> str:
        return f"<Dataset {self.name}: {counted(len(self), 'instance')}>"


def load_dataset(
    name: str | Path, limit: int | None = None, rounding: str = "auto", format: str | None = None
) -> Dataset:
    """The first `limit` instances of the built-in set, or else file, folder or pattern, `name`.

    `./tsp100` means the path and not the set. `rounding` is "auto", "tsplib" or "none", and
    `format` is a name from `easbench list formats`, or a Python file with a reader of your own.
    One line is logged on what a file was taken for. Raises InputError.
    """
    chosen = None if format is None else format_named(format).name
    return joined(load_datasets(name, limit, rounding, chosen), name, limit)


def joined(datasets: list[Dataset], name: str | Path, limit: int | None = None) -> Dataset:
    """The `datasets` that were loaded from `name` as one, of at most `limit` instances."""
    if len(datasets) == 1:
        return datasets[0]
    instances = [instance for dataset in datasets for instance in dataset.instances]
    return Dataset(title_of(Path(name).expanduser()), _distinct(instances[:limit]))


def load_datasets(
    name: str | Path, limit: int | None = None, rounding: str = "auto", format: str | None = None
) -> list[Dataset]:
    """The datasets that `load_dataset` joins. A folder of folders gives one for each folder.

    A reader of the user's own must have been loaded by `format_named`.
    """
    chosen = None if format is None else known_format(format)
    if isinstance(name, str) and (instances := _built_in(name, limit, rounding)) is not None:
        return [Dataset(name, instances)]
    path, options = Path(name).expanduser(), ReadOptions(limit, rounding, chosen)
    try:
        if path.is_dir() and name:
            found = read_folders(path, options).items()
            return [Dataset(title, _distinct(instances)) for title, instances in found]
        if path.exists() and name:
            reading = read_file(path, options)
            warn(description(path, reading, limit))
            return [Dataset(plain_name(path).stem, _distinct(reading.instances))]
        if WILDCARD.search(str(name)):
            found = read_pattern(path, options).items()
            return [Dataset(title, _distinct(instances)) for title, instances in found]
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    hint = nearest(str(name), [*PAPER_SETS, *NDS_SETS, *LIBRARIES])
    raise InputError(f"{name}: no such dataset, file or folder{hint}; see `easbench list datasets`")


def is_built_in(name: str) -> bool:
    """Whether `name` is a generated set or a library, rather than a path."""
    return name in LIBRARIES or distribution(name.removesuffix(VALIDATION_SUFFIX)) is not None


def instance_files(library: str) -> list[str]:
    """The `library_files` that hold the instances of one of the LIBRARIES."""
    files = (file for file in library_files("") if re.fullmatch(LIBRARIES[library], file))
    return [file for file in files if not file.endswith(".sol")]


def _built_in(name: str, limit: int | None, rounding: str) -> list[Instance] | None:
    if name in LIBRARIES:
        files = library_files("")
        instances = []
        for file in instance_files(name)[:limit]:
            if (solution := str(Path(file).with_suffix(".sol"))) in files:
                fetch(solution)
            instances += read_file(fetch(file), ReadOptions(rounding=rounding)).instances
        return [_best_known(instance) for instance in instances]
    source = distribution(name.removesuffix(VALIDATION_SUFFIX))
    if source is None:
        return None
    for other, (customers, capacity, _) in NDS_SETS.items():
        if name == f"cvrp{customers}":
            warn(
                f"{name} has larger vehicles than the set that recent papers report; to compare "
                f"with them use {other}, whose capacity is {capacity}"
            )
    draw = source.validation_set if name.endswith(VALIDATION_SUFFIX) else source.test_set
    instances = _with_published_costs(name, draw(limit))
    return [with_known_value(with_rounding(instance, rounding)) for instance in instances]


def _with_published_costs(name: str, instances: list[Instance]) -> list[Instance]:
    """The `instances` of a generated set, with its authors' costs if it is one of RouteFinder's."""
    file = f"routefinder/{name.removeprefix('rf-')}_sol_pyvrp.npz"
    if not name.startswith("rf-") or not library_files(file):
        return instances
    try:
        costs = -np.load(fetch(file))["costs"].astype(float)
    except DownloadFailed as error:
        warn(f"{name} has no reference values, since it lacks {error}")
        return instances
    return [
        relabelled(one, reference=Reference(round(cost, 3), ROUTEFINDER_BASIS))
        for one, cost in zip(instances, costs.tolist(), strict=False)
    ]


def _best_known(instance: Instance) -> Instance:
    """`instance` with its library's solution file labelled as the best known value."""
    known = instance.reference
    if known is None or known.basis.source != "solution file" or known.basis.fixed_fleet:
        return instance
    reference = dataclasses.replace(known, basis=LIBRARY_BASES["best known"])
    return relabelled(instance, reference=reference)


def _distinct(instances: list[Instance]) -> list[Instance]:
    seen: Counter[str] = Counter()
    for index, instance in enumerate(instances):
        seen[instance.name] += 1
        if seen[instance.name] > 1:
            name = f"{instance.name} ({seen[instance.name]})"
            instances[index] = relabelled(instance, name=name)
    return instances
