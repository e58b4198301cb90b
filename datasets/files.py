"""From a file of any supported format to instances."""

import dataclasses
import re
from pathlib import Path

from .errors import Infeasible, InputError, OtherContent
from .formats.arrays import parse_npy, parse_pickle
from .formats.points import parse_points
from .formats.shop_files import parse_job_shops
from .formats.solutions import read_solution
from .formats.text import decode, lines_of, naming, read_bytes, warn, warn_if_cut_short
from .formats.tsplib import looks_like_tsplib, parse_tsplib
from .instance import Instance, Reference
from .references import known_by_content, known_by_file, with_known_value
from .routing import Routing

ROUNDINGS = ("auto", "tsplib", "none")


def read_instances(
    path: str | Path, rounding: str = "auto", limit: int | None = None
) -> list[Instance]:
    """Every instance in the file, with its published reference value where one is known."""
    path = Path(path)
    with naming(path):
        content = read_bytes(path)
        instances = _parse(path, content, limit)[:limit]
        if not instances:
            raise InputError("holds no instance; is it the right file?")
    if len(instances) == 1:
        # These belong to the file's own convention, and go if `rounding` departs from it.
        known = known_by_content(instances[0]) or known_by_file(content)
        instances = [
            dataclasses.replace(instances[0], reference=known or _beside(path, instances[0]))
        ]
    rounded = (with_rounding(instance, rounding) for instance in instances)
    return [with_known_value(instance) for instance in rounded]


def read_instance(path: str | Path, rounding: str = "auto") -> Instance:
    """The file's only instance."""
    instances = read_instances(path, rounding, limit=2)
    if len(instances) > 1:
        raise InputError(
            f"{path}: holds several instances; solve them with `easbench run --dataset`"
        )
    return instances[0]


def with_rounding(instance: Instance, rounding: str) -> Instance:
    if rounding not in ROUNDINGS:
        raise InputError(f"unknown rounding {rounding!r}; use one of {', '.join(ROUNDINGS)}")
    if rounding == "auto" or not isinstance(instance, Routing) or instance.matrix is not None:
        return instance
    if instance.rounded == (rounding == "tsplib"):
        return instance
    return dataclasses.replace(instance, rounded=rounding == "tsplib", reference=None)


def plain_name(path: Path) -> Path:
    """The file's name without .gz, and with bytes that are not text made printable."""
    return Path(path.name.removesuffix(".gz").encode(errors="replace").decode())


def _parse(path: Path, content: bytes, limit: int | None) -> list[Instance]:
    name, suffix = plain_name(path).stem, plain_name(path).suffix.lower()
    if content.startswith(b"\x93NUMPY") or suffix == ".npy":
        return parse_npy(content, limit and limit + 1)
    if content.startswith(b"\x80") or suffix in (".pkl", ".pickle"):
        return parse_pickle(content, limit and limit + 1)
    text = decode(content)
    if suffix in (".csv", ".tsv"):
        return [parse_points(text, name)]
    lines = lines_of(text)
    if {"VEHICLE", "CUSTOMER"} <= {line.text.upper() for line in lines[:10]}:
        raise OtherContent("a Solomon file has time windows (VRPTW), which are not supported")
    instances: list[Instance]
    if suffix in (".tsp", ".vrp", ".atsp") or looks_like_tsplib(lines):
        instances = [parse_tsplib(lines, name)]
    elif any(
        re.search(r"(?i)\b(x\W+y|lat\w*\W+lo?n\w*)\b", line.text)
        for line in lines[:3]
        if line.text[0] != "#"
    ):
        return [parse_points(text, name)]
    else:
        instances = [*parse_job_shops(lines, name)]
    warn_if_cut_short(path, text)
    return instances


def _beside(path: Path, instance: Instance) -> Reference | None:
    """The value of a library's solution file next to the instance, checked and recomputed."""
    suffix = {"tsp": ".opt.tour", "cvrp": ".sol"}.get(instance.problem)
    solution = path.with_name(plain_name(path).stem + (suffix or ""))
    if suffix is None or not solution.is_file():
        return None
    try:
        return Reference(instance.objective(read_solution(instance, solution)), "solution file")
    except (InputError, Infeasible) as error:
        warn(f"{solution}: not used as a reference ({error})")
        return None
