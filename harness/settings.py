"""Checking the values that flags, suite files and Python calls all give."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ..datasets import InputError
from ..datasets.errors import nearest
from ..datasets.files import ROUNDINGS
from ..solvers.hardware import check_device_name


def _whole(least: int, most: int = 2**53) -> Callable[[str, Any], int]:
    def check(key: str, value: Any) -> int:
        if (
            isinstance(value, bool)
            or not isinstance(value, numbers.Integral)
            or not least <= int(value) <= most
        ):
            upper = f"to {most:,}" if most < 2**53 else "up"
            raise InputError(f"{key} must be a whole number from {least} {upper}, not {value!r}")
        return int(value)

    return check


def _seconds(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < 1e9:
        raise InputError(f"{key} must be a number of seconds above 0, not {value!r}")
    return float(value)


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise InputError(f"{key} must be text, not {value!r}")
    return str(value)


def _several(key: str, value: Any) -> list[Any]:
    single = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    values = [value] if single else list(value)
    if not values:
        raise InputError(f"{key} is empty; name at least one")
    return values


def _seeds(key: str, value: Any) -> list[int]:
    return list(dict.fromkeys(_whole(0)("a seed", seed) for seed in _several(key, value)))


def _rounding(key: str, value: Any) -> str:
    if value not in ROUNDINGS:
        raise InputError(f"{key} must be one of {', '.join(ROUNDINGS)}, not {value!r}")
    return value


def _device(key: str, value: Any) -> str:
    check_device_name(_text(key, value))
    return value


def _memory(key: str, value: Any) -> int:
    """Bytes, from a size such as 4G or 500MB. A bare number is megabytes."""
    match = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]+)?) ?(?:([KMGT])I?B?)?", str(value).upper())
    if match is None or not float(match[1]):
        raise InputError(f"{key} must be a size such as 500M or 4G, not {value!r}")
    return math.ceil(float(match[1]) * 1024 ** ("KMGT".index(match[2] or "M") + 1))


PART_KEYS: dict[str, Callable[[str, Any], Any]] = {
    "datasets": _several,
    "solvers": _several,
    "limit": _whole(1),
    "seeds": _seeds,
    "time_limit": _seconds,
    "iterations": _whole(1),
    "solutions": _whole(1),
    "reference": _text,
    "rounding": _rounding,
}
SUITE_KEYS = PART_KEYS | {
    "description": _text,
    "format": _whole(1),
    "part": _several,
    "jobs": _whole(1, 4096),
    "threads": _whole(1, 4096),
    "device": _device,
    "memory_limit": _memory,
    "scheduler": _text,
    "out": _text,
}
# The flags' own spellings.
_SINGULAR = {"dataset": "datasets", "solver": "solvers", "seed": "seeds"}


def checked(values: Any, keys: Mapping[str, Callable[[str, Any], Any]]) -> dict[str, Any]:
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
