"""Finding a weights file and reading what it says about itself, without importing torch."""

import copy
import filecmp
import json
from functools import lru_cache
from pathlib import Path
from typing import TypedDict

import safetensors.numpy
from safetensors import SafetensorError, safe_open

from ....datasets import InputError
from ....datasets.common.errors import nearest
from ....datasets.common.storage import blob_hash, write_atomically
from ....datasets.library.downloads import (
    DownloadFailed,
    RemoteFile,
    fetch,
    library_files,
    library_source,
)
from ..model import all_models
from .folders import is_packed, pack_folder, unpack_folder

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
    paths = sorted(Path(__file__).parents[1].glob("*/bundled/*.safetensors"))
    return {path.stem: path for path in paths}


def published_weights() -> dict[str, dict[str, RemoteFile]]:
    """The authors' checkpoints, by name: the source of each file, by its place in the cache."""
    found = {Path(file).stem: {file: library_source(file)} for file in library_files("weights/")}
    for model in all_models().values():
        for name, root, blobs in model.checkpoints:
            found[name] = {}
            for path, blob in blobs.items():
                place = f"/{Path(path).name}" if len(blobs) > 1 else Path(path).suffix
                found[name][f"weights/{name}{place}"] = RemoteFile(f"{root}/{path}", blob)
    return found


def published_name(content: bytes) -> str:
    """The name of the authors' checkpoint that has a file with this content; empty if none has."""
    names = {
        source.blob: name
        for name, files in published_weights().items()
        for source in files.values()
    }
    return names.get(blob_hash(content), "")


def find_weights(name: str, takes_folder: bool = True) -> Path:
    """The file for a path, the name of bundled weights, or that of a checkpoint to download.

    A folder of checkpoints is packed into one file. Raises InputError, or its DownloadFailed.
    """
    path = Path(name).expanduser()
    if path.is_file():
        return path
    if name in bundled_weights():
        return bundled_weights()[name]
    if name in published_weights():
        try:
            files = [fetch(file, source) for file, source in published_weights()[name].items()]
        except DownloadFailed as error:
            raise DownloadFailed(f"{error}, or give your own copy as weights=PATH") from None
        return files[0] if len(files) == 1 else pack_folder(files[0].parent, files)
    if path.is_dir():
        if not takes_folder:
            raise InputError(f"{path}: is a folder; name one weights file")
        return pack_folder(path)
    hint = nearest(name, [*bundled_weights(), *published_weights()])
    raise InputError(f"{name}: no such weights file or name{hint}; see `easbench list weights`")


def provenance(name: str) -> str:
    """Who made the weights with this path or name, in the terms of `Solver.provenance`.

    A file is known by its content, whatever it is called. Nothing is downloaded.
    """
    if name in published_weights() and not Path(name).is_file():
        return "authors"
    path = find_weights(name)
    description = describe(path)
    if description is None:
        contents = unpack_folder(path).values() if is_packed(path) else [path.read_bytes()]
        return "authors" if all(map(published_name, contents)) else "imported"
    bundled = any(filecmp.cmp(path, ours, shallow=False) for ours in bundled_weights().values())
    model = all_models().get(description["policy"])
    reduced = model is not None and model.is_reduced(description["config"])
    return ("ours" if bundled else "user") + ("-reduced" if reduced else "")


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
