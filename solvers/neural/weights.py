"""Finding a weights file and reading what it says about itself, without importing torch."""

import copy
import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import safetensors.numpy
from safetensors import SafetensorError, safe_open

from ...datasets import InputError
from ...datasets.downloads import fetch, library_files
from ...datasets.errors import nearest
from ...datasets.storage import write_atomically

FORMAT = 1
METADATA_KEY = "easbench"
MAX_BYTES = 2**31
_BUNDLED = Path(__file__).with_name("bundled")
DEFAULTS = {"tsp": "easbench-tsp100", "cvrp": "easbench-cvrp100", "jssp": "easbench-jssp10x10"}


def bundled_weights() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.safetensors"))}


def published_weights() -> dict[str, str]:
    """The paper's checkpoints, by name, with their place in the download cache."""
    return {Path(file).stem: file for file in library_files("weights/")}


def find_weights(name: str) -> Path:
    """A path, the name of bundled weights, or the name of a checkpoint to download."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    if name in bundled_weights():
        return bundled_weights()[name]
    if name in published_weights():
        return fetch(published_weights()[name])
    hint = nearest(name, [*bundled_weights(), *published_weights()])
    raise InputError(f"{name}: no such weights file or name{hint}; see `easbench list weights`")


def describe(path: Path) -> dict[str, Any]:
    """Our own file's `policy`, `config`, `settings` and `card`; empty for a foreign checkpoint."""
    status = path.stat()
    if status.st_size > MAX_BYTES:
        raise InputError(f"{path}: over the limit of 2 GB for weights; is it the right file?")
    return _describe(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=16)
def _describe(path: Path, *version: int) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            if file.read(9)[8:] != b"{":
                return {}
        with safe_open(path, framework="numpy") as tensors:
            text = (tensors.metadata() or {}).get(METADATA_KEY)
        if text is None:
            return {}
        description = json.loads(text)
        newer = description["format"] > FORMAT
    except (OSError, SafetensorError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: unreadable weights ({error}); restore the file") from None
    if newer:
        raise InputError(
            f"{path}: weights format {description['format']} is newer than this easbench reads "
            f"({FORMAT}); upgrade easbench"
        )
    return description


def store_settings(path: Path, solver: str, settings: dict[str, Any]) -> None:
    """Make these the solver's defaults with this file. The tensors do not change."""
    description = copy.deepcopy(describe(path))
    description["settings"][solver] = description["settings"].get(solver, {}) | settings
    metadata = {METADATA_KEY: json.dumps(description)}
    write_atomically(path, safetensors.numpy.save(safetensors.numpy.load_file(path), metadata))
