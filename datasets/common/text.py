"""The one place where files become bytes, lines and numbers."""

import gzip
import io
import json
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

from .errors import InputError

MAX_FILE_BYTES = 256 * 2**20
NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DIGITS = re.compile(r"[0-9\s]*")
_MAX_LINES = 10_000_000
# Enough for the largest instance on one line, with every digit.
_MAX_LINE_LENGTH = 2**23
# Byte-order marks, zero-width spaces, DOS's end of file, no-break spaces, the typographic minus.
_TYPOGRAPHY = {0xFEFF: "", 0x200B: "", 0x1A: "", 0xA0: " ", 0x202F: " ", 0x2212: "-"}
# Full-width digits, points and minus signs.
_TYPOGRAPHY |= {0xFEE0 + ord(sign): sign for sign in "0123456789.-"}
# Bytes that are not UTF-8 arrive as surrogates, and stand for their letters in Latin-1.
_TYPOGRAPHY |= {0xDC00 + byte: _TYPOGRAPHY.get(byte, chr(byte)) for byte in range(0x80, 0x100)}


class Line(NamedTuple):
    """One line of a file, with its `number` from 1 for messages."""

    number: int
    text: str

    def error(self, message: str) -> InputError:
        """An InputError that puts this line's number before `message`."""
        return InputError(f"line {self.number}: {message}")

    def is_numeric(self) -> bool:
        """Whether every word on the line is a number."""
        return bool(_DIGITS.fullmatch(self.text)) or all(map(NUMBER.fullmatch, self.text.split()))

    def numbers(self) -> list[float]:
        """The line's words as numbers. Raises InputError at the first that is none."""
        return numbers_in(self.text.split(), self.error)

    def integers(self) -> list[int]:
        """The line's words as whole numbers. Raises InputError at the first that is none."""
        return integers_in(self.text.split(), self.error)


def numbers_in(words: list[str], error: Callable[[str], InputError] = InputError) -> list[float]:
    """The `words` as numbers. Raises an `error` at the first that is none."""
    if (values := plain_numbers(words)) is not None:
        return values
    word = next(word for word in words if not NUMBER.fullmatch(word))
    fix = "separate numbers by spaces, with a decimal point" if "," in word else "correct it"
    raise error(f"{word[:40]!r} is not a number; {fix}")


def integers_in(words: list[str], error: Callable[[str], InputError] = InputError) -> list[int]:
    """The `words` as whole numbers, which may be written as 3.0. Raises an `error` otherwise."""
    digits = "".join(words)
    if digits.isascii() and digits.isdigit() and max(map(len, words)) < 16:
        return list(map(int, words))
    for number in (numbers := numbers_in(words, error)):
        if not (number.is_integer() and abs(number) < 2**53):
            raise error(f"{number:g} must be a whole number; correct it")
    return list(map(int, numbers))


def plain_numbers(words: list[str]) -> list[float] | None:
    """The `words` as numbers, or None unless each matches NUMBER. Faster than matching each."""
    # float() would also take "nan", "1_0" and the digits of other scripts.
    if "".join(words).encode(errors="replace").translate(None, b"-+.eE0123456789"):
        return None
    try:
        return list(map(float, words))
    except ValueError:
        return None


@contextmanager
def opened(path: Path) -> Iterator[io.BufferedIOBase]:
    """The file at `path` for reading, unpacked if it is gzipped. Failures become InputErrors."""
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it ({cause}); check the path and the file") from None


def read_bytes(path: Path) -> bytes:
    """The content of the file at `path`, unpacked if it is gzipped."""
    with opened(path) as file:
        if path.stat().st_size <= MAX_FILE_BYTES:
            content = file.read(MAX_FILE_BYTES + 1)
            if len(content) <= MAX_FILE_BYTES:
                return content
    raise InputError(f"over the limit of {MAX_FILE_BYTES // 2**20} MB for a file; split it")


def decode(content: bytes) -> str:
    """`content` as text, with plain spaces, minus signs and line ends."""
    with _as_text(io.BytesIO(content)) as file:
        text = _plain(file.read())
    if "\0" in text:
        raise InputError("not a text file; export it as plain text or CSV")
    if text.count("\n") > _MAX_LINES:
        raise InputError(f"over the limit of {_MAX_LINES:,} lines for a file; split it")
    return text


def streamed_lines(file: io.BufferedIOBase) -> Iterator[Line]:
    """The lines of the seekable `file` that are not blank, one at a time and with their ends."""
    with _as_text(file) as text:
        for number, raw in enumerate(iter(lambda: text.readline(_MAX_LINE_LENGTH), ""), start=1):
            if len(raw) == _MAX_LINE_LENGTH or number > _MAX_LINES:
                raise InputError(f"line {number}: the line or the file is too long; split it")
            if (line := _plain(raw)).strip():
                yield Line(number, line)


@contextmanager
def _as_text(file: io.BufferedIOBase) -> Iterator[io.TextIOWrapper]:
    # It tells UTF-8, 16 and 32 apart exactly. Libraries that guess misread short tables of numbers.
    encoding = json.detect_encoding(file.read(4))
    file.seek(0)
    try:
        yield io.TextIOWrapper(cast(BinaryIO, file), encoding, errors="surrogateescape")
    except UnicodeError:
        raise InputError(f"not valid {encoding.upper()} text; save it as UTF-8") from None


def _plain(text: str) -> str:
    return text.replace("\x1a", "") if text.isascii() else text.translate(_TYPOGRAPHY)


def lines_of(text: str) -> list[Line]:
    """The lines of `text` that are not blank, stripped."""
    numbered = enumerate(map(str.strip, text.split("\n")), start=1)
    return [Line(number, line) for number, line in numbered if line]


def without_comments(lines: list[Line]) -> list[Line]:
    """The `lines` that do not start with #."""
    return [line for line in lines if not line.text.lstrip().startswith("#")]


def cut_short_notes(text: str) -> list[str]:
    """A note if `text` ends inside what may be a number, in a format with no closing mark."""
    if re.search(r"[0-9.][ \t]*\Z", text[-80:]) and not text.rstrip().endswith("-1"):
        return ["it ends in a number with no line break, so check that it was not cut short"]
    return []


def solution_lines(text: str) -> list[Line]:
    """The lines of `text` that are not blank or comments. Raises InputError if there is none."""
    if not (lines := without_comments(lines_of(text))):
        raise InputError("is empty; name a solution file")
    return lines
