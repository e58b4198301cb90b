"""Public libraries and checkpoints, fetched on first use and checked against their hashes."""

import http.client
import os
import ssl
import time
import tomllib
import urllib.error
import urllib.parse
import urllib.request
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..common.errors import InputError
from ..common.log import warn
from ..common.storage import blob_hash, cache_folder, write_atomically
from ..common.text import MAX_FILE_BYTES

_GITHUB = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30
# Before each further attempt, unless the server asks for longer.
_PAUSE_SECONDS = (0.5, 1, 2, 4)
_MAX_PAUSE_SECONDS = 300
_DROPPED = (
    ConnectionResetError,
    ConnectionAbortedError,
    BrokenPipeError,
    ssl.SSLEOFError,
    http.client.IncompleteRead,
)
_DOWNLOAD_ERRORS = (OSError, ValueError, http.client.HTTPException)


class DownloadFailed(InputError):
    """A file could not be fetched. The message says where to get it and where to put it."""


class RemoteFile(NamedTuple):
    """A file on GitHub, and the `blob_hash` that its content must have."""

    location: str  # owner/repository/commit/path
    blob: str


@cache
def _sources() -> dict[str, RemoteFile]:
    libraries = tomllib.loads(Path(__file__).with_name("libraries.toml").read_text("utf-8"))
    return {
        f"{folder}/{name}": RemoteFile(
            f"{library['root']}/{library.get('paths', {}).get(name, name)}", blob
        )
        for folder, library in libraries.items()
        for name, blob in library["blobs"].items()
    }


def library_files(prefix: str) -> list[str]:
    """The files that can be fetched and whose names, such as "tsplib/a280.tsp", start so."""
    return [file for file in _sources() if file.startswith(prefix)]


def library_source(file: str) -> RemoteFile:
    """Where one of the `library_files` comes from."""
    return _sources()[file]


def fetch(file: str, source: RemoteFile | None = None) -> Path:
    """The path of `file` in the cache, after downloading it if need be. Raises DownloadFailed.

    Without a `source` it is one of the `library_files`.
    """
    source, path = source or library_source(file), cache_folder() / file
    if path.is_file() and blob_hash(path.read_bytes()) == source.blob:
        return path
    mirror = os.environ.get("EASBENCH_MIRROR", _GITHUB).rstrip("/")
    url = f"{mirror}/{urllib.parse.quote(source.location)}"
    fix = f"get {url} some other way and save it as {path}"
    try:
        content = _download(url, file)
    except _DOWNLOAD_ERRORS as error:
        damaged = "the cached copy has the wrong hash, and " if path.exists() else ""
        raise DownloadFailed(f"{file}: {damaged}the download failed ({error}); {fix}") from None
    if blob_hash(content) != source.blob:
        raise DownloadFailed(f"{file}: the download has the wrong hash; {fix}")
    write_atomically(path, content)
    warn(f"downloaded {file}")
    return path


def _download(url: str, file: str) -> bytes:
    """The content at `url`, tried again after each failure that may pass."""
    for pause in _PAUSE_SECONDS:
        try:
            return _read(url)
        except _DOWNLOAD_ERRORS as error:
            if not _may_pass(error):
                raise
            seconds = max(pause, _retry_after(error))
            if seconds > _MAX_PAUSE_SECONDS:
                raise OSError(f"{error}; the server asks for a wait of {seconds:.0f} s") from None
            warn(f"{file}: {error}; trying again in {seconds:.3g} s")
            time.sleep(seconds)
    return _read(url)


def _read(url: str) -> bytes:
    # urllib, unlike urllib3, follows the proxy settings and opens a `file:` mirror.
    with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
        content = response.read(MAX_FILE_BYTES)
        # A bounded read returns what came before the connection dropped, and does not raise.
        if len(content) < MAX_FILE_BYTES and (missing := getattr(response, "length", None)):
            raise http.client.IncompleteRead(content, missing)
        return content


def _may_pass(error: Exception) -> bool:
    """A machine that cannot connect at all is offline, and is told so at once."""
    if isinstance(error, urllib.error.HTTPError):
        return error.code == http.HTTPStatus.TOO_MANY_REQUESTS or 500 <= error.code < 600
    if isinstance(error, urllib.error.URLError):
        return isinstance(error.reason, _DROPPED)
    return isinstance(error, (*_DROPPED, TimeoutError))


def _retry_after(error: Exception) -> float:
    """The seconds that the answer's Retry-After header asks for, as a number or as a date."""
    if not isinstance(error, urllib.error.HTTPError):
        return 0
    import urllib3

    try:
        return urllib3.Retry().parse_retry_after(error.headers.get("Retry-After", "0"))
    except (urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return 0
