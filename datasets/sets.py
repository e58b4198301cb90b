"""Datasets by name or path."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from .downloads import fetch, library_files
from .errors import InputError, OtherContent, nearest
from .files import plain_name, read_instances, with_rounding
from .formats.text import warn
from .generators import distribution
from .instance import Instance
from .references import with_known_value
from .xe import XE_SETS

PAPER_SETS = (
    *(f"{problem}{size}" for problem in ("tsp", "cvrp") for size in (100, 125, 150, 200)),
    "jssp10x10",
    "jssp15x15",
    "jssp20x15",
)
LIBRARIES = {"tsplib": "tsplib/", "cvrplib-x": "cvrplib/", "jsplib": "jsplib/"} | {
    name: f"xe/XE_{name[2:]}/" for name in XE_SETS
}
VALIDATION_SUFFIX = "-val"
_NOT_INSTANCES = (
    ".sol",
    ".tour",
    ".schedule",
    ".json",
    ".md",
    ".png",
    ".pdf",
    ".html",
    ".py",
    ".toml",
)


@dataclasses.dataclass(frozen=True)
class Dataset:
    name: str
    instances: list[Instance]


def load_dataset(name: str | Path, limit: int | None = None, rounding: str = "auto") -> Dataset:
    """A built-in set, or else a file or folder. `./tsp100` means the path and not the set."""
    if isinstance(name, str) and (instances := _built_in(name, limit, rounding)) is not None:
        return Dataset(name, instances)
    path = Path(name).expanduser()
    try:
        if path.is_dir() and name:
            title = plain_name(path.resolve()).name or "/"
            return Dataset(title, _read_folder(path, limit, rounding))
        if path.exists() and name:
            return Dataset(plain_name(path).stem, _distinct(read_instances(path, rounding, limit)))
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    hint = nearest(str(name), [*PAPER_SETS, *LIBRARIES])
    raise InputError(f"{name}: no such dataset, file or folder{hint}; see `easbench list datasets`")


def is_built_in(name: str) -> bool:
    return name in LIBRARIES or distribution(name.removesuffix(VALIDATION_SUFFIX)) is not None


def _built_in(name: str, limit: int | None, rounding: str) -> list[Instance] | None:
    if name in LIBRARIES:
        files = library_files(LIBRARIES[name])
        instances = []
        for file in [file for file in files if not file.endswith(".sol")][:limit]:
            if (solution := str(Path(file).with_suffix(".sol"))) in files:
                fetch(solution)
            instances += read_instances(fetch(file), rounding)
        return [_best_known(instance) for instance in instances]
    source = distribution(name.removesuffix(VALIDATION_SUFFIX))
    if source is None:
        return None
    draw = source.validation_set if name.endswith(VALIDATION_SUFFIX) else source.test_set
    return [with_known_value(with_rounding(instance, rounding)) for instance in draw(limit)]


def _best_known(instance: Instance) -> Instance:
    """A library's own solution files are the best known when its copy was taken."""
    if instance.reference is None or instance.reference.kind != "solution file":
        return instance
    reference = dataclasses.replace(instance.reference, kind="best known")
    return dataclasses.replace(instance, reference=reference)


def _read_folder(folder: Path, limit: int | None, rounding: str) -> list[Instance]:
    instances: list[Instance] = []
    for path in _in_natural_order(folder.iterdir()):
        if limit is not None and len(instances) >= limit:
            break
        if (
            path.is_file()
            and path.name[0] != "."
            and plain_name(path).suffix.lower() not in _NOT_INSTANCES
        ):
            try:
                found = read_instances(path, rounding, limit)
            except OtherContent as error:
                warn(f"left out {error}")
                continue
            prefix = f"{plain_name(path).stem}-" if found[0].name == "0" and len(found) > 1 else ""
            instances += [dataclasses.replace(one, name=prefix + one.name) for one in found]
    if not instances:
        raise InputError(f"{folder}: holds no instance file (folders inside it are not searched)")
    return _distinct(instances[:limit])


def _in_natural_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: re.sub("[0-9]+", lambda m: m[0].zfill(20), path.name))


def _distinct(instances: list[Instance]) -> list[Instance]:
    seen: Counter[str] = Counter()
    for index, instance in enumerate(instances):
        seen[instance.name] += 1
        if seen[instance.name] > 1:
            name = f"{instance.name} ({seen[instance.name]})"
            instances[index] = dataclasses.replace(instance, name=name)
    return instances
