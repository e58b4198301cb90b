"""A folder of checkpoints packed into one file, so that it is hashed and shipped like any other."""

import hashlib
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from ....datasets import InputError
from ....datasets.common.storage import cache_folder, write_atomically
from ....datasets.formats.containers.archives import Archive, refusing_damage

_PACKED_SUFFIX = ".checkpoints"
_CHECKPOINT_SUFFIXES = (".pt", ".pth", ".safetensors")
_MAX_BYTES = 2**28


def is_packed(path: Path) -> bool:
    """Whether `pack_folder` made this file."""
    return path.suffix == _PACKED_SUFFIX


def pack_folder(folder: Path, files: Sequence[Path] = ()) -> Path:
    """A file in the cache, named as `folder`, with these `files` or else all its checkpoints."""
    try:
        files = files or [one for one in folder.iterdir() if one.suffix in _CHECKPOINT_SUFFIXES]
        if not files:
            raise InputError(
                f"{folder}: holds no .pt or .safetensors file; name the folder that does"
            )
        if sum(file.stat().st_size for file in files) > _MAX_BYTES:
            raise InputError(f"{folder}: holds over 256 MB of checkpoints; is it the right folder?")
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for file in sorted(files):
                # A bare ZipInfo has a fixed date, so equal folders make equal files.
                archive.writestr(zipfile.ZipInfo(file.name), file.read_bytes())
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot read ({error.strerror}); mend or move it"
        ) from None
    content = packed.getvalue()
    digest = hashlib.sha256(content).hexdigest()[:16]
    path = cache_folder() / "folders" / digest / f"{folder.resolve().name}{_PACKED_SUFFIX}"
    if not path.is_file() or path.read_bytes() != content:
        write_atomically(path, content)
    return path


def unpack_folder(packed: Path) -> dict[str, bytes]:
    """The content of each file in a packed folder, by name. Raises InputError."""
    try:
        with refusing_damage("packed folder"):
            archive = Archive(packed.read_bytes(), _MAX_BYTES)
            files = {Path(name).name: archive.read(name) for name in archive.names}
    except InputError as error:
        raise InputError(f"{packed}: {error}") from None
    if not files or any(Path(name).suffix not in _CHECKPOINT_SUFFIXES for name in files):
        raise InputError(f"{packed}: is no packed folder of checkpoints; name the folder itself")
    return files
