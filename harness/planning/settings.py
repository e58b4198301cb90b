"""Checking the values that flags, suite files and Python calls all give."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ...datasets import Dataset, InputError
from ...datasets.common.errors import nearest
from ...datasets.files import ROUNDINGS
from ...datasets.formats.registry import format_named
from ...solvers.budgets import parse_passmark, parse_time_limit
from ...solvers.machine.devices import named_gpus

# A set's name, the path of a file or folder, or instances from Python.
DatasetSource: TypeAlias = str | Path | Dataset
# From a key's name and the value given for it to the value in force. Raises InputError.
Check: TypeAlias = Callable[[str, object], object]
# By key, what its Check has returned.
Values: TypeAlias = dict[str, Any]


class Shard(NamedTuple):
    """One of the `count` shares of a plan. Its `number` counts from 0."""

    number: int
    count: int  # type: ignore[assignment]


@dataclass(frozen=True)
class Sizes:
    """The sizes of the instances to keep."""

    ranges: tuple[range, ...]

    def __contains__(self, size: int) -> bool:
        return any(size in one for one in self.ranges)


def _whole(least: int, most: int = 2**53) -> Callable[[str, object], int]:
    def check(key: str, value: Any) -> int:
        is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if is_whole and least <= value <= most:
            return int(value)
        upper = f"to {most:,}" if most < 2**53 else "up"
        raise InputError(f"{key} must be a whole number from {least} {upper}, not {value!r}")

    return check


def text(key: str, value: object) -> str:
    """The check of a key that takes text."""
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise InputError(f"{key} must be text, not {value!r}")
    return str(value)


def several(key: str, value: Any) -> list[object]:
    """The check of a key that takes one value or a list."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping | Dataset)
    values = list(value) if is_list else [value]
    if not values:
        raise InputError(f"{key} is empty; name at least one")
    return values


def _seeds(key: str, value: object) -> list[int]:
    return list(dict.fromkeys(_whole(0)("a seed", seed) for seed in several(key, value)))


def one_of(*choices: str) -> Check:
    """The check of a key that takes one of these words."""

    def check(key: str, value: object) -> str:
        if value not in choices:
            raise InputError(f"{key} must be one of {', '.join(choices)}, not {value!r}")
        return str(value)

    return check


def _instance_format(key: str, value: object) -> str:
    format_named(name := text(key, value))
    return name


def _device(key: str, value: object) -> str:
    named_gpus(device := text(key, value))
    return device


def _memory(key: str, value: object) -> int:
    """Bytes, from a size such as 4G or 500MB. A bare number is megabytes."""
    match = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]+)?) ?(?:([KMGT])I?B?)?", str(value).upper())
    if match is None or not float(match[1]):
        raise InputError(f"{key} must be a size such as 500M or 4G, not {value!r}")
    return math.ceil(float(match[1]) * 1024 ** ("KMGT".index(match[2] or "M") + 1))


def _switch(key: str, value: object) -> bool:
    return bool(value)


def _sizes(key: str, value: object) -> Sizes:
    text = ":".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    # Commas separate ranges, so one that groups thousands, as in 1,000, is refused.
    ranges = tuple(map(_size_range, text.split(",")))
    if all(ranges) and not re.search(r"(?<![0-9])[0-9]{1,2},[0-9]{3}(?![0-9])", text):
        return Sizes(ranges)
    raise InputError(
        f"{key} must be A:B with A at most B, such as 100:400, 400: or :200, or several with "
        f"a comma and a space between them and no comma inside a number, not {value!r}"
    )


def _size_range(text: str) -> range:
    """Empty unless the text is A:B, A:, :B or A."""
    match = re.fullmatch(r"\s*([0-9]{0,15})\s*(?::\s*([0-9]{0,15})\s*)?", text)
    if not (match and (match[1] or match[2])):
        return range(0)
    most = match[1] if match[2] is None else match[2]
    return range(int(match[1] or 0), int(most or 10**15) + 1)


def _shard(key: str, value: object) -> Shard:
    match = re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([0-9]{1,6})\s*", str(value))
    if match is None or not int(match[1]) < int(match[2]) <= 100_000:
        raise InputError(
            f"{key} must be K/N with K from 0 to N − 1 and N at most 100,000, such as 0/4, "
            f"not {value!r}"
        )
    return Shard(int(match[1]), int(match[2]))


PART_KEYS: dict[str, Check] = {
    "datasets": several,
    "solvers": several,
    "limit": _whole(1),
    "sizes": _sizes,
    "seeds": _seeds,
    "time_limit": parse_time_limit,
    "passmark": parse_passmark,
    "iterations": _whole(1),
    "solutions": _whole(1),
    "reference": text,
    "rounding": one_of(*ROUNDINGS),
    "instance_format": _instance_format,
}
SUITE_KEYS = PART_KEYS | {
    "description": text,
    # Files that define problems.
    "problem": several,
    "format": _whole(1),
    "part": several,
    "table": several,
    "jobs": _whole(1, 4096),
    "threads": _whole(1, 4096),
    "device": _device,
    "memory_limit": _memory,
    "scheduler": text,
    "out": text,
}
# These say what one command does, so a suite file cannot hold them.
FLAG_KEYS = SUITE_KEYS | {"shard": _shard, "force": _switch, "debug": _switch}
# The flags' own spellings.
_SINGULAR = {"dataset": "datasets", "solver": "solvers", "seed": "seeds"}


def checked(values: object, keys: Mapping[str, Check]) -> Values:
    """The mapping `values` without its Nones, after each value has passed its check in `keys`."""
    if not isinstance(values, Mapping):
        raise InputError("write each part as a [[part]] table")
    result = {}
    for written, value in values.items():
        key = _SINGULAR.get(written, written.replace("-", "_"))
        if key not in keys:
            raise InputError(f"unknown key {written!r}{nearest(key, keys)}; use {', '.join(keys)}")
        if key in result:
            raise InputError(f"{key} is given twice; remove one")
        if value is not None:
            result[key] = keys[key](key.replace("_", " "), value)
    return result
