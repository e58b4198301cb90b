"""Datasets by name or path."""

import dataclasses
from collections import Counter
from pathlib import Path

from ..common.errors import InputError, nearest
from ..common.log import warn
from ..files import ReadOptions, description, read_file, with_rounding
from ..folders import read_folders, title_of
from ..formats.containers.source import plain_name
from ..formats.registry import format_named
from ..problems.base import Instance, relabelled
from ..problems.cvrp.xe import XE_SETS
from ..problems.registry import distribution
from ..references.known import LIBRARY_BASES, with_known_value
from .downloads import fetch, library_files

PAPER_SETS = (
    *(f"{problem}{size}" for problem in ("tsp", "cvrp") for size in (100, 125, 150, 200)),
    "jssp10x10",
    "jssp15x15",
    "jssp20x15",
)
LIBRARIES = {
    "cvrplib-x": "cvrplib/",
    **{name: f"{name}/" for name in ("tsplib", "jsplib", "solomon", "homberger")},
    **{name: f"xe/XE_{name[2:]}/" for name in XE_SETS},
}
VALIDATION_SUFFIX = "-val"


@dataclasses.dataclass(frozen=True)
class Dataset:
    """The `instances` of one column of a table, and its `name`."""

    name: str
    instances: list[Instance]


def load_dataset(
    name: str | Path, limit: int | None = None, rounding: str = "auto", format: str | None = None
) -> Dataset:
    """The first `limit` instances of the built-in set, or else the file or folder, `name`.

    `./tsp100` means the path and not the set. `rounding` is "auto", "tsplib" or "none", and
    `format` is a name from `easbench list formats`, for files that could be read in two ways.
    One line is logged on what a file was taken for. Raises InputError.
    """
    datasets = load_datasets(name, limit, rounding, format)
    if len(datasets) == 1:
        return datasets[0]
    instances = [instance for dataset in datasets for instance in dataset.instances]
    return Dataset(title_of(Path(name).expanduser()), _distinct(instances[:limit]))


def load_datasets(
    name: str | Path, limit: int | None = None, rounding: str = "auto", format: str | None = None
) -> list[Dataset]:
    """As `load_dataset`, but a folder of folders gives a dataset for each of them."""
    chosen = None if format is None else format_named(format)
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
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    hint = nearest(str(name), [*PAPER_SETS, *LIBRARIES])
    raise InputError(f"{name}: no such dataset, file or folder{hint}; see `easbench list datasets`")


def is_built_in(name: str) -> bool:
    """Whether `name` is a generated set or a library, rather than a path."""
    return name in LIBRARIES or distribution(name.removesuffix(VALIDATION_SUFFIX)) is not None


def _built_in(name: str, limit: int | None, rounding: str) -> list[Instance] | None:
    if name in LIBRARIES:
        files = library_files(LIBRARIES[name])
        instances = []
        for file in [file for file in files if not file.endswith(".sol")][:limit]:
            if (solution := str(Path(file).with_suffix(".sol"))) in files:
                fetch(solution)
            instances += read_file(fetch(file), ReadOptions(rounding=rounding)).instances
        return [_best_known(instance) for instance in instances]
    source = distribution(name.removesuffix(VALIDATION_SUFFIX))
    if source is None:
        return None
    draw = source.validation_set if name.endswith(VALIDATION_SUFFIX) else source.test_set
    return [with_known_value(with_rounding(instance, rounding)) for instance in draw(limit)]


def _best_known(instance: Instance) -> Instance:
    """A library's own solution files are the best known when its copy was taken."""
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
