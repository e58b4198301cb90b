"""The one place where files become bytes, lines and numbers."""

import codecs
import gzip
import logging
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError

MAX_FILE_BYTES = 256 * 2**20
NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Byte-order marks, zero-width spaces, DOS's end of file, no-break spaces, the typographic minus.
_TYPOGRAPHY = {0xFEFF: "", 0x200B: "", 0x1A: "", 0xA0: " ", 0x202F: " ", 0x2212: "-"}


class Line(NamedTuple):
    number: int
    text: str

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.number}: {message}")

    def is_numeric(self) -> bool:
        return all(map(NUMBER.fullmatch, self.text.split()))

    def numbers(self) -> list[float]:
        words = self.text.split()
        for word in words:
            if not NUMBER.fullmatch(word):
                fix = (
                    "separate numbers by spaces, with a decimal point"
                    if "," in word
                    else "correct it"
                )
                raise self.error(f"{word[:40]!r} is not a number; {fix}")
        return [float(word) for word in words]

    def integers(self) -> list[int]:
        numbers = self.numbers()
        for number in numbers:
            if not (number.is_integer() and abs(number) < 2**53):
                raise self.error(f"{number:g} must be a whole number; correct it")
        return [int(number) for number in numbers]


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def read_bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzipped."""
    too_large = InputError(f"over the limit of {MAX_FILE_BYTES // 2**20} MB for a file; split it")
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            content = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it ({cause}); check the path and the file") from None
    if len(content) > MAX_FILE_BYTES:
        raise too_large
    return content


def decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:200]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"not valid {encoding.upper()} text; save it as UTF-8") from None
        # Only comments and names hold such bytes, so the code page cannot change a number.
        text = content.decode("latin-1")
    if "\0" in text:
        raise InputError("not a text file; export it as plain text or CSV")
    return text.translate(_TYPOGRAPHY).replace("\r\n", "\n").replace("\r", "\n")


def lines_of(text: str) -> list[Line]:
    """The lines that are not blank, stripped."""
    numbered = enumerate(map(str.strip, text.split("\n")), start=1)
    return [Line(number, line) for number, line in numbered if line]


def warn_if_cut_short(path: Path, text: str) -> None:
    """For formats with no closing mark, where a cut inside the last number leaves a valid file."""
    if re.search(r"[0-9.][ \t]*\Z", text[-80:]) and not text.rstrip().endswith("-1"):
        warn(f"{path}: ends in a number with no line break; check that it was not cut short")


def warn(message: str) -> None:
    logging.getLogger("easbench").warning(message)
