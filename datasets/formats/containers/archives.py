"""Zip archives and numpy's files, read within a bound on memory."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...common.errors import InputError, OtherContent
from ...common.text import MAX_FILE_BYTES


@contextmanager
def refusing_damage(what: str) -> Iterator[None]:
    """Turn whatever damaged bytes raise into an InputError saying that they are no `what`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = type(error).__name__
        raise InputError(f"not a readable {what} ({cause}); fetch it again") from None


class Archive:
    """The members of the zip file in `content`, which may unpack to `max_bytes` in all."""

    def __init__(self, content: bytes, max_bytes: int = MAX_FILE_BYTES) -> None:
        self._file = zipfile.ZipFile(io.BytesIO(content))
        self.names = self._file.namelist()
        members = self._file.infolist()
        if sum(member.file_size for member in members) > max_bytes:
            raise InputError(f"unpacks to over the limit of {max_bytes // 2**20} MB; split it")
        # Python bounds the output of no other method.
        methods = {member.compress_type for member in members}
        if not methods <= {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise InputError("is compressed by another method than deflate; save it again")

    def read(self, name: str) -> bytes:
        """The content of the member `name`, with its checksum verified."""
        with self._file.open(name) as member:
            return member.read(self._file.getinfo(name).file_size + 1)


def load_npy(content: bytes) -> np.ndarray:
    """The array in a .npy file, as a view of `content`. Arrays of objects are refused."""
    with refusing_damage("array"):
        stream, npy = io.BytesIO(content), np.lib.format
        is_old = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.hasobject:
            raise OtherContent("holds Python objects, which could run code; save plain arrays")
        if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
            raise InputError(f"its data do not fit its shape {shape}; fetch it again")
        values = np.frombuffer(content, dtype, offset=stream.tell())
        return values.reshape(shape, order="F" if fortran else "C")
