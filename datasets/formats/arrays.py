"""The field's binary sets: pickles of routing instances, and L2D's .npy job shops."""

import io
import pickle
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..instance import MAX_NODES, Instance, numeric_array
from ..jobshop import JobShop
from ..routing import CVRP, TSP

_MAX_NODES_IN_A_SET = 50_000_000


class _Dtype:
    """Stands in for numpy's, whose own unpickling trusts the file with memory."""

    def __init__(self, code: str, *_: Any) -> None:
        self.dtype = np.dtype(code)
        if self.dtype.kind not in "iuf":
            raise InputError("holds an array that is not of numbers; save plain arrays")

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.dtype = self.dtype.newbyteorder(state[1])


def _from_bytes(data: bytes, dtype: _Dtype, shape: Any = (), order: Any = "C") -> np.ndarray:
    return np.frombuffer(data, dtype.dtype).reshape(shape, order=order)


class _Array:
    def __init__(self, *_: Any) -> None:
        self.array = np.empty(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        shape, dtype, fortran, data = state[-4:]
        self.array = _from_bytes(data, dtype, shape, "F" if fortran else "C")


def _wrapped(*arguments: Any) -> _Array:
    wrapper = _Array()
    wrapper.array = _from_bytes(*arguments)
    return wrapper


class _PlainUnpickler(pickle._Unpickler):
    """The Python unpickler, since the C one allocates whatever a damaged index asks for."""

    dispatch: ClassVar[Any] = dict(pickle._Unpickler.dispatch)

    def find_class(self, module: str, name: str) -> Any:
        # Fresh functions, so that a pickle which sets attributes on them changes nothing of ours.
        stand_ins = {
            "numpy.dtype": lambda *arguments: _Dtype(*arguments),
            "numpy.ndarray": None,
            "numpy._reconstruct": lambda *_: _Array(),
            "numpy._frombuffer": lambda *arguments: _wrapped(*arguments),
            "numpy.scalar": lambda dtype, data: _from_bytes(data, dtype).item(),
            "_codecs.encode": lambda text, _: text.encode("latin-1"),
        }
        key = f"{module.partition('.')[0]}.{name}"
        if key not in stand_ins:
            raise InputError(
                f"the pickle asks to run {module}.{name}; only plain data and arrays are read"
            )
        return stand_ins[key]

    def _load_bytearray(self: Any) -> None:
        self.append(self.read(int.from_bytes(self.read(8), "little")))

    dispatch[pickle.BYTEARRAY8[0]] = _load_bytearray


def parse_pickle(content: bytes, limit: int | None) -> list[Instance]:
    """A list of point lists, or of (depot, customers, demands, capacity)."""
    try:
        items = _PlainUnpickler(io.BytesIO(content)).load()
    except InputError:
        raise
    except Exception as error:  # Damaged bytes can raise anything.
        raise InputError(
            f"not a readable pickle ({type(error).__name__}); fetch it again"
        ) from None
    items = items.array if isinstance(items, _Array) else items
    if not isinstance(items, list | tuple | np.ndarray) or getattr(items, "ndim", 3) != 3:
        raise InputError("expected a list of TSP or CVRP instances; see docs/files.md")
    instances, nodes = [], 0
    for index, item in enumerate(items[:limit]):
        try:
            instances.append(_routing(str(index), item))
        except InputError as error:
            raise InputError(f"instance {index}: {error}") from None
        nodes += instances[-1].size
        if nodes > _MAX_NODES_IN_A_SET:
            raise InputError(
                f"over the limit of {_MAX_NODES_IN_A_SET:,} nodes in a set; use --limit"
            )
    return instances


def _routing(name: str, item: Any) -> Instance:
    if isinstance(item, list | tuple) and len(item) >= 4 and isinstance(item[3], int | float):
        if any(extra is not None and extra != 1 for extra in map(_scalar, item[4:])):
            raise InputError(
                "has more than depot, customers, demands and capacity; save only those"
            )
        depot, customers = _plain(item[0], 2).reshape(1, -1), _plain(item[1], 2)
        if depot.shape[1] != 2 or customers.shape[1:] != (2,):
            raise InputError("needs one depot and customers of two coordinates each")
        demands = np.append(0, _plain(item[2], 1))
        capacity: Any = item[3]
        return CVRP(
            name=name, coordinates=np.vstack([depot, customers]), demands=demands, capacity=capacity
        )
    return TSP(name=name, coordinates=_plain(item, 2))


def _scalar(value: Any) -> Any:
    return value if value is None or isinstance(value, int | float) else ()


def _plain(value: Any, depth: int) -> np.ndarray:
    """An array, after bounding the nesting: shared references can make a small pickle vast."""

    def unwrap(part: Any, levels: int, longest: int) -> Any:
        part = part.array if isinstance(part, _Array) else part
        if isinstance(part, int | float):
            return part
        if isinstance(part, np.ndarray) and part.ndim <= levels and part.size <= 2 * longest:
            return part
        if isinstance(part, list | tuple) and levels and len(part) <= longest:
            return [unwrap(inner, levels - 1, 2) for inner in part]
        raise InputError(f"is not a list of at most {MAX_NODES:,} points; see docs/files.md")

    return numeric_array(unwrap(value, depth, MAX_NODES), "values")


def parse_npy(content: bytes, limit: int | None) -> list[Instance]:
    """[instance, durations and machines, job, operation], or TSP points [instance, node, 2]."""
    try:
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # Damaged bytes can raise anything.
        raise InputError(f"not a readable array ({type(error).__name__}); fetch it again") from None
    if array.dtype.kind in "iuf" and array.size:
        if array.ndim == 3 and array.shape[2] == 2:
            return [TSP(name=str(i), coordinates=points) for i, points in enumerate(array[:limit])]
        if array.ndim == 4 and array.shape[1] == 2:
            return [
                JobShop(
                    name=str(i), jobs=np.dstack([machines - machines.min(), durations]).tolist()
                )
                for i, (durations, machines) in enumerate(array[:limit])
            ]
    raise InputError(f"an array of shape {array.shape} is no set of instances; see docs/files.md")
