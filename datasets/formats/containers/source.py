"""The types that all readers share: a file, the instances found in it, and a format."""

import contextlib
import io
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, starmap
from pathlib import Path
from typing import Any, Final, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ...common.errors import InputError, OtherContent, prefix_errors
from ...common.text import Line, decode, lines_of, opened, read_bytes, streamed_lines
from ...problems.base import Instance
from .archives import Archive, load_npy, refusing_damage
from .pickles import load_pickled

MAX_INSTANCES = 1_000_000
MAX_NODES_IN_A_SET = 50_000_000
_BINARY_SUFFIXES = (".npy", ".npz", ".pkl", ".pickle", ".pt", ".pth")
# The most lines and characters that are read to recognise a format.
_HEAD_LINES, _HEAD_LENGTH = 40, 2**20
_Item = TypeVar("_Item")


def plain_name(path: Path) -> Path:
    """The name of `path` without .gz, and with bytes that are not text made printable."""
    return Path(path.name.removesuffix(".gz").encode(errors="replace").decode())


def _is_large(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.is_file() and path.stat().st_size > _HEAD_LENGTH
    return False


class Source:
    """The file at `path`, in each form that a format may ask for. Each form is made once.

    Readers of sets stop after `limit` instances. `format_named` says that the user chose the
    format, which settles what a reader would otherwise refuse as ambiguous. `rounding` is the
    user's choice. `content` stands in for the file's, as for one sheet of a workbook.
    """

    def __init__(
        self,
        path: Path,
        limit: int | None = None,
        format_named: bool = False,
        rounding: str = "auto",
        content: bytes | None = None,
    ) -> None:
        self.path, self.limit = path, limit
        self.format_named, self.rounding = format_named, rounding
        self.name, self.suffix = plain_name(path).stem, plain_name(path).suffix.lower()
        self._content = content
        if content is None and not _is_large(path):
            self._content = read_bytes(path)  # At once, since a pipe can be read only once.

    @property
    def content(self) -> bytes:
        """All the bytes, unpacked."""
        if self._content is None:
            self._content = read_bytes(self.path)
        return self._content

    @cached_property
    def magic(self) -> bytes:
        """The first bytes, which mark the binary formats."""
        with self._opened() as file:
            return file.read(8)

    @property
    def is_binary(self) -> bool:
        """Whether the file is a pickle, an archive or an array, by its start or its name."""
        marks = b"\x93NUMPY", b"\x80", b"PK\x03\x04"
        return self.magic.startswith(marks) or self.suffix in _BINARY_SUFFIXES

    @cached_property
    def data(self) -> object:
        """The plain data and arrays of a binary file; None for text."""
        if not self.is_binary:
            return None
        if self.magic.startswith(b"\x93NUMPY"):
            return load_npy(self.content)
        if self.magic.startswith(b"PK"):
            with refusing_damage("zip archive"):
                archive = Archive(self.content)
                if all(name.endswith(".npy") for name in archive.names):
                    return {name[:-4]: load_npy(archive.read(name)) for name in archive.names}
            if not any(name.endswith("data.pkl") for name in archive.names):
                raise OtherContent("is a zip archive of other files; unpack it and name its folder")
        elif self.suffix in (".npy", ".npz") and not self.magic.startswith(b"\x80"):
            raise InputError("not a readable array; fetch it again")
        return load_pickled(self.content)

    @property
    def array(self) -> np.ndarray:
        """The `data`, if they are one array of numbers; otherwise an empty array with one axis."""
        data = self.data
        is_numeric = isinstance(data, np.ndarray) and data.dtype.kind in "iuf" and data.size
        return np.asarray(data if is_numeric else [])

    @property
    def arrays(self) -> Mapping[str, Any]:
        """The `data`, if they are a dictionary; otherwise an empty one."""
        return self.data if isinstance(self.data, Mapping) else {}

    @cached_property
    def text(self) -> str:
        """The whole text."""
        return decode(self.content)

    @cached_property
    def lines(self) -> list[Line]:
        """All lines that are not blank, stripped."""
        return lines_of(self.text)

    @cached_property
    def head(self) -> list[Line]:
        """The first lines that are not blank, as they stand; none for a binary file."""
        lines: list[Line] = []
        # What is wrong with the text is reported by whatever goes on to read it.
        with contextlib.suppress(InputError):
            for line in islice(self.stream(), 0 if self.is_binary else _HEAD_LINES):
                lines.append(line)
                if len(lines) >= 4 and sum(len(one.text) for one in lines) > _HEAD_LENGTH:
                    break
        return lines

    @cached_property
    def json(self) -> object:
        """The text parsed as JSON."""
        text = self.text
        try:
            return json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
            raise InputError(f"is not valid JSON{where}; correct it") from None
        except ValueError:
            raise InputError("holds a number that is too long; correct it") from None

    def stream(self) -> Iterator[Line]:
        """The lines that are not blank, without holding the file in memory."""
        with self._opened() as file:
            yield from streamed_lines(file)

    def take(self, instances: Iterable[Instance]) -> list[Instance]:
        """The first `limit` of `instances`. Raises InputError if they would not fit in memory."""
        kept, nodes = [], 0
        for instance in islice(instances, self.limit):
            kept.append(instance)
            # A matrix takes as much memory as half its entries would as points.
            has_matrix = getattr(instance, "matrix", None) is not None
            nodes += instance.size**2 // 2 if has_matrix and len(kept) > 1 else instance.size
            if nodes > MAX_NODES_IN_A_SET or len(kept) > MAX_INSTANCES:
                raise InputError(
                    f"over the limit of {MAX_INSTANCES:,} instances or {MAX_NODES_IN_A_SET:,} "
                    "nodes in a set; use --limit"
                )
        return kept

    def read_each(
        self, items: Iterable[tuple[object, _Item]], build: Callable[[str, _Item], Instance]
    ) -> "Reading":
        """The instances that `build` makes of the named `items`. An error names its item."""

        def built(name: object, item: _Item) -> Instance:
            with prefix_errors(f"instance {name!s:.40}"):
                return build(str(name), item)

        return Reading(self.take(starmap(built, items)))

    def _opened(self) -> contextlib.AbstractContextManager[io.BufferedIOBase]:
        return opened(self.path) if self._content is None else io.BytesIO(self._content)


@dataclass
class Reading:
    """The instances found in a file, with `notes` on whatever was ignored or inferred."""

    instances: list[Instance]
    notes: list[str] = field(default_factory=list)
    # Whether the file is of a family whose published solutions keep to a number of vehicles.
    fixed_fleet: bool = False
    format_names: list[str] = field(default_factory=list)
    # Whether the file is two bare columns of numbers, which may be results and not points.
    is_unmarked: bool = False
    # Whether the file holds more instances than were asked for.
    has_more: bool = False


# Whether a file is in a format. True says that it bears the format's own marks. MAYBE says that its
# layout fits but may fit others too, so the format is used only if no other reads the file.
Match: TypeAlias = bool | Literal["maybe"]
MAYBE: Final = "maybe"
Reader: TypeAlias = Callable[[Source], Reading]


class Format(NamedTuple):
    """A layout of instances: its name for --format, its line in the manual, and its functions."""

    name: str
    description: str
    recognise: Callable[[Source], Match]
    read: Reader


def file_format(name: str, recognise: Callable[[Source], Match]) -> Callable[[Reader], Format]:
    """A decorator that makes a Format of a reader, whose docstring is its line in the manual."""
    return lambda read: Format(name, " ".join((read.__doc__ or "").split()), recognise, read)
