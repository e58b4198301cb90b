"""Public libraries and checkpoints, fetched on first use and checked against their hashes."""

import hashlib
import http.client
import os
import tomllib
import urllib.parse
import urllib.request
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .errors import InputError
from .formats.text import MAX_FILE_BYTES, warn
from .storage import cache_folder, write_atomically

_GITHUB = "https://raw.githubusercontent.com"


class _Source(NamedTuple):
    location: str  # repository/commit/path
    blob: str


@cache
def _sources() -> dict[str, _Source]:
    libraries = tomllib.loads(Path(__file__).with_name("libraries.toml").read_text("utf-8"))
    return {
        f"{folder}/{name}": _Source(
            f"{library['root']}/{library.get('paths', {}).get(name, name)}", blob
        )
        for folder, library in libraries.items()
        for name, blob in library["blobs"].items()
    }


def library_files(prefix: str) -> list[str]:
    return [file for file in _sources() if file.startswith(prefix)]


def blob_hash(content: bytes) -> str:
    """Git's name for a file with this content."""
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


def fetch(file: str) -> Path:
    """The path of a library's file in the cache, after downloading it if need be."""
    source, path = _sources()[file], cache_folder() / file
    if path.is_file() and blob_hash(path.read_bytes()) == source.blob:
        return path
    mirror = os.environ.get("EASBENCH_MIRROR", _GITHUB).rstrip("/")
    url = f"{mirror}/{urllib.parse.quote(source.location)}"
    fix = f"get {url} some other way and save it as {path}"
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            content = response.read(MAX_FILE_BYTES)
    except (OSError, ValueError, http.client.HTTPException) as error:
        damaged = "the cached copy has the wrong hash, and " if path.exists() else ""
        raise InputError(f"{file}: {damaged}the download failed ({error}); {fix}") from None
    if blob_hash(content) != source.blob:
        raise InputError(f"{file}: the download has the wrong hash; {fix}")
    write_atomically(path, content)
    warn(f"downloaded {file}")
    return path
