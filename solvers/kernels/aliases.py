"""The types of values inside kernels. numba ignores them; they are for readers and for mypy."""

from collections.abc import Callable
from typing import Any, Protocol, SupportsFloat, SupportsInt, cast

import numpy as np


class Pointer(Protocol):
    """An unchecked address in an array, from `simd.at`. Indexing counts elements from it."""

    def __getitem__(self, offset: int, /) -> Any: ...
    def __setitem__(self, offset: int, value: SupportsFloat, /) -> None: ...


# Pointers into float32 arrays, and into arrays of node, operation or position numbers.
FloatPointer = Pointer
IntPointer = Pointer


class Vector(Protocol):
    """float32 values in registers, of a length fixed at compile time. Numbers broadcast."""

    def __add__(self, other: "Vector | float", /) -> "Vector": ...
    def __sub__(self, other: "Vector | float", /) -> "Vector": ...
    def __mul__(self, other: "Vector | float", /) -> "Vector": ...
    def __truediv__(self, other: "Vector | float", /) -> "Vector": ...
    def __radd__(self, other: float, /) -> "Vector": ...
    def __rsub__(self, other: float, /) -> "Vector": ...
    def __rmul__(self, other: float, /) -> "Vector": ...
    def __rtruediv__(self, other: float, /) -> "Vector": ...


# numba compiles a helper again for each literal that it is given. These casts prevent that.
intp = cast(Callable[[SupportsInt], int], np.intp)
boolean = cast(Callable[[bool], bool], np.bool_)
float32 = cast(Callable[[SupportsFloat], float], np.float32)
