"""Looks for the user's name and home folder in a file, whatever its encoding or compression."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from ...terminal import one_line
from ..anonymity import find_name, personal_name
from ..schema import FILE_NAME

_DECOMPRESSORS = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
_DAMAGED = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_MAX_NESTING = 3
_CONTEXT = 30


def first_mention(path: Path, home_only: bool) -> str:
    """The words around the first name or home folder in the file at `path`; empty if none."""
    texts = _rows(path) if path.name == FILE_NAME else _texts(path.read_bytes(), _MAX_NESTING)
    for text in texts:
        if match := find_name(text, home_only):
            start = max(match.start() - _CONTEXT, text.rfind("\n", 0, match.start()) + 1)
            rest = text[match.end() : match.end() + _CONTEXT].partition("\n")[0]
            return one_line(text[start : match.end()] + rest).strip()
    return ""


def _rows(path: Path) -> Iterator[str]:
    with closing(sqlite3.connect(path)) as connection:
        inserts = (line for line in connection.iterdump() if line.startswith("INSERT"))
        yield from (line.partition("VALUES")[2] for line in inserts)


def _texts(content: bytes, nesting: int) -> Iterator[str]:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        yield content.decode("utf-16", errors="replace")
    elif b"\0" not in content:
        yield content.decode(errors="replace")
    else:
        # Any three letters turn up among a million numbers, so a short name needs text around it.
        least = 4 if len(personal_name()) > 5 else 16
        # numpy stores its strings in four bytes a letter.
        pieces = re.findall(rb"[ -~]{%d,}|(?:[ -~]\0{3}){2,}" % least, content)
        yield b"\n".join(pieces).replace(b"\0", b"").decode()
    if nesting:
        for inner in _unpacked(content):
            yield from _texts(inner, nesting - 1)


def _unpacked(content: bytes) -> Iterator[bytes]:
    """What a compressed file, a workbook or an .npz holds."""
    with suppress(*_DAMAGED):
        if content.startswith(b"PK\3\4"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                yield "\n".join(archive.namelist()).encode()
                yield from map(archive.read, archive.infolist())
        for start, decompress in _DECOMPRESSORS.items():
            if content.startswith(start):
                yield decompress(content)
