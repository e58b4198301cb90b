"""Public libraries and checkpoints, fetched on first use and checked against their hashes."""

import os
import tomllib
import urllib.parse
import urllib.request
from contextlib import suppress
from functools import cache
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

from ..common.errors import InputError
from ..common.log import warn
from ..common.storage import blob_hash, cache_folder, write_atomically

_GITHUB = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30
_RETRIES, _MAX_WAIT_SECONDS = 4, 300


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
        content = _download(url)
    except (OSError, ValueError) as error:
        damaged = "the cached copy has the wrong hash, and " if path.exists() else ""
        raise DownloadFailed(f"{file}: {damaged}the download failed ({error}); {fix}") from None
    if blob_hash(content) != source.blob:
        raise DownloadFailed(f"{file}: the download has the wrong hash; {fix}")
    write_atomically(path, content)
    warn(f"downloaded {file}")
    return path


def _download(url: str) -> bytes:
    """The content at `url`, through any proxy that the environment names. Raises OSError."""
    import urllib3

    address = urllib.parse.urlsplit(url)
    if address.scheme == "file":
        return Path(urllib.request.url2pathname(address.path)).read_bytes()

    class Retry(urllib3.Retry):
        def get_retry_after(self, response: urllib3.BaseHTTPResponse) -> float | None:
            with suppress(urllib3.exceptions.InvalidHeader):
                if (seconds := super().get_retry_after(response) or 0) > _MAX_WAIT_SECONDS:
                    raise OSError(f"the server asks for a wait of {seconds:.0f} s")
                warn(f"{url}: HTTP {response.status}; trying again")
                return seconds
            return None

    # A machine that cannot connect at all is offline, and is told so at once.
    statuses = 429, *range(500, 600)
    retries = Retry(_RETRIES, connect=0, other=0, status_forcelist=statuses, backoff_factor=0.5)
    pool = urllib3.PoolManager()
    proxy = urllib.request.getproxies().get(address.scheme)
    if proxy and not urllib.request.proxy_bypass(address.netloc):
        proxy = proxy if "//" in proxy else f"http://{proxy}"
        login = urllib.parse.unquote(urllib3.util.parse_url(proxy).auth or "") or None
        pool = urllib3.ProxyManager(
            proxy, proxy_headers=urllib3.make_headers(proxy_basic_auth=login)
        )
    try:
        with pool:
            response = pool.request("GET", url, retries=retries, timeout=_TIMEOUT_SECONDS)
    except urllib3.exceptions.HTTPError as error:
        raise OSError(getattr(error, "reason", None) or error) from None
    if response.status != HTTPStatus.OK:
        raise OSError(f"HTTP {response.status} {response.reason}")
    return response.data
