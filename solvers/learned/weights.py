"""Finding a weights file and reading what it says about itself, without importing torch."""

import copy
import json
from functools import lru_cache
from pathlib import Path
from typing import TypedDict

import safetensors.numpy
from safetensors import SafetensorError, safe_open

from ...datasets import InputError
from ...datasets.downloads import fetch, library_files
from ...datasets.errors import nearest
from ...datasets.storage import write_atomically

FORMAT = 1
METADATA_KEY = "easbench"
MAX_BYTES = 2**31

# A solver's options, by their keys in a SPEC.
Settings = dict[str, str | int | float | bool]


class Stage(TypedDict):
    """One `easbench train` command in the history of a weights file."""

    command: str
    minutes: float
    label_minutes: float
    instances: int
    hardware: str
    # (minutes, step, mean cost on the validation set) at each checkpoint.
    validation_curve: list[tuple[float, int, float]]


class Card(TypedDict):
    """How the weights were made."""

    stages: list[Stage]


class Description(TypedDict):
    """The metadata of our own weights files."""

    format: int
    policy: str  # the model's name
    config: dict[str, object]
    settings: dict[str, Settings]  # tuned defaults, by solver
    card: Card


def bundled_weights() -> dict[str, Path]:
    """The files in every family's `bundled` folder, by name."""
    paths = sorted(Path(__file__).parent.glob("*/bundled/*.safetensors"))
    return {path.stem: path for path in paths}


def published_weights() -> dict[str, str]:
    """The authors' checkpoints, by name, with their place in the download cache."""
    return {Path(file).stem: file for file in library_files("weights/")}


def find_weights(name: str) -> Path:
    """The file for a path, the name of bundled weights, or that of a checkpoint to download."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    if name in bundled_weights():
        return bundled_weights()[name]
    if name in published_weights():
        return fetch(published_weights()[name])
    hint = nearest(name, [*bundled_weights(), *published_weights()])
    raise InputError(f"{name}: no such weights file or name{hint}; see `easbench list weights`")


def describe(path: Path) -> Description | None:
    """The metadata of the file at `path`, or None if easbench did not write it."""
    status = path.stat()
    if status.st_size > MAX_BYTES:
        raise InputError(f"{path}: over the limit of 2 GB for weights; is it the right file?")
    return _describe(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=16)
def _describe(path: Path, *version: int) -> Description | None:
    try:
        with path.open("rb") as file:
            if file.read(9)[8:] != b"{":
                return None
        with safe_open(path, framework="numpy") as tensors:
            text = (tensors.metadata() or {}).get(METADATA_KEY)
        if text is None:
            return None
        description = json.loads(text)
        newer = description["format"] > FORMAT
        description = {"settings": {}, "card": {"stages": []}} | description
    except (OSError, SafetensorError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: unreadable weights ({error}); restore the file") from None
    if newer:
        raise InputError(
            f"{path}: weights format {description['format']} is newer than this easbench reads "
            f"({FORMAT}); upgrade easbench"
        )
    return description


def store_settings(path: Path, solver: str, settings: Settings) -> None:
    """Make these the solver's defaults with this file. The tensors do not change."""
    description = copy.deepcopy(describe(path))
    if description is None:
        raise InputError(f"{path}: easbench did not train it, so it cannot hold settings")
    description["settings"][solver] = description["settings"].get(solver, {}) | settings
    metadata = {METADATA_KEY: json.dumps(description)}
    write_atomically(path, safetensors.numpy.save(safetensors.numpy.load_file(path), metadata))
