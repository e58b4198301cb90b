"""Pickles and torch.save files as plain data and numpy arrays, with no code run and no torch."""

import io
import math
import pickle
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from typing import BinaryIO, ClassVar, Literal

import numpy as np

from ...common.errors import InputError, OtherContent
from ...common.text import MAX_FILE_BYTES
from .archives import Archive, refusing_damage

_TORCH_MAGIC = 0x1950A86A20F9469CFC6C
_STORAGE_TYPES = {
    "DoubleStorage": "f8",
    "FloatStorage": "f4",
    "HalfStorage": "f2",
    # numpy lacks bfloat16, which is the upper half of a float32.
    "BFloat16Storage": "u2",
    "LongStorage": "i8",
    "IntStorage": "i4",
    "ShortStorage": "i2",
    "CharStorage": "i1",
    "ByteStorage": "u1",
    "BoolStorage": "b1",
}
# The most elements in a tensor that repeats its storage, as one made by `expand` does.
_MAX_EXPANDED = 2**22
# Python hashes a tuple by recursion in C, with no check of its depth.
_MAX_KEY_ITEMS = 100


class Placeholder:
    """Stands for an object of a class that is never imported.

    `origin` is the class's full name. `arguments`, `state` and `items` hold what the pickle would
    have built the object from.
    """

    origin: ClassVar[str] = ""
    arguments: object
    state: object
    items: list[object]

    def __new__(cls, *arguments: object, **_: object) -> "Placeholder":
        self = super().__new__(cls)
        self.arguments, self.state, self.items = arguments, None, []
        return self

    def __setstate__(self, state: object) -> None:
        self.state = state

    def __setitem__(self, key: object, value: object) -> None:
        self.items.append((key, value))

    def __call__(self, *arguments: object) -> "Placeholder":
        return type(self)(*arguments)

    def append(self, item: object) -> None:
        """Keep an `item` of a list-like object."""
        self.items.append(item)


def load_pickled(
    content: bytes, placeholders: bool = False, max_bytes: int = MAX_FILE_BYTES
) -> object:
    """The dicts, lists, tuples, numbers and read-only arrays in a pickle or a torch.save file.

    Any other class is an InputError, or with `placeholders` becomes a `Placeholder`. An archive
    may unpack to `max_bytes`.
    """
    with refusing_damage("pickle or torch file"):
        if not content.startswith(b"PK"):
            return _load_stream(io.BytesIO(content), placeholders)
        archive = Archive(content, max_bytes)
        index = next(name for name in archive.names if name.endswith("data.pkl"))
        root = index.removesuffix("data.pkl")
        if f"{root}byteorder" in archive.names and archive.read(f"{root}byteorder") == b"big":
            raise InputError("was saved on a big-endian machine; save it again")
        unpickler = _PlainUnpickler(io.BytesIO(archive.read(index)), placeholders)
        loaded = unpickler.load()
        for key, storage in unpickler.storages.items():
            storage.fill(archive.read(f"{root}data/{key}"))
        return _resolved(loaded, {})


def _load_stream(stream: BinaryIO, placeholders: bool) -> object:
    """One pickle, or torch's older layout: five pickles and then the storages."""
    unpickler = _PlainUnpickler(stream, placeholders)
    loaded = unpickler.load()
    if isinstance(loaded, int) and loaded == _TORCH_MAGIC:
        _version, _system, loaded, keys = (unpickler.load() for _ in range(4))
        assert isinstance(keys, list)
        _check_keys(keys)
        for storage in (unpickler.storages[key] for key in keys):
            count = int.from_bytes(stream.read(8), "little")
            storage.fill(stream.read(count * storage.dtype.itemsize))
    return _resolved(loaded, {}) if unpickler.has_objects else loaded


class _Dtype:
    """Replaces numpy's dtype, whose own unpickling lets a file corrupt memory."""

    def __init__(self, code: str, *_: object) -> None:
        self.dtype = np.dtype(code) if code[:1] in "iufb" and code[1:].isdigit() else None

    def __setstate__(self, state: tuple[int, Literal["<", ">", "|"]]) -> None:
        if self.dtype is not None:
            self.dtype = self.dtype.newbyteorder(state[1])


class _Pending:
    """An array whose data the file gives later. `build` makes it once all is read."""

    def __init__(self, build: Callable[[], object] = lambda: np.empty(0)) -> None:
        self.build = build

    def __setstate__(self, state: tuple[object, ...]) -> None:
        shape, dtype, fortran, data = state[-4:]
        self.build = lambda: _array(data, dtype, shape, "F" if fortran else "C")


def _array(data: object, dtype: object, shape: object = (), order: object = "C") -> object:
    if not isinstance(dtype, _Dtype) or dtype.dtype is None:
        return Placeholder()
    raw = data.encode("latin-1") if isinstance(data, str) else data  # Python 2 wrote text.
    assert isinstance(raw, bytes) and isinstance(shape, tuple)
    return np.frombuffer(raw, dtype.dtype).reshape(shape, order="F" if order == "F" else "C")


def _scalar(dtype: object, data: object) -> object:
    value = _array(data, dtype)
    return value.item() if isinstance(value, np.ndarray) else value


class _Storage:
    def __init__(self, kind: str) -> None:
        self.kind, self.dtype = kind, np.dtype("<" + _STORAGE_TYPES[kind])
        self.values = np.empty(0, self.dtype)

    def fill(self, data: bytes) -> None:
        self.values = np.frombuffer(data, self.dtype)
        if self.kind == "BFloat16Storage":
            self.values = (self.values.astype("<u4") << 16).view("<f4")

    def view(self, offset: int, shape: Sequence[int], strides: Sequence[int]) -> np.ndarray:
        if math.prod(shape) > (self.values.size and max(self.values.size, _MAX_EXPANDED)):
            raise InputError("a tensor is far larger than its data; save it contiguous")
        size = self.values.itemsize
        # This constructor refuses a view that reaches outside the buffer.
        steps = [stride * size for stride in strides]
        return np.ndarray(shape, self.values.dtype, self.values, offset * size, steps)


def _check_keys(keys: Iterable[object]) -> None:
    for key in keys:
        if type(key) is not tuple:
            continue
        items: list[object] = [key]
        for item in items:
            items += item[: _MAX_KEY_ITEMS + 1] if type(item) is tuple else ()
            if len(items) > _MAX_KEY_ITEMS + 1:
                raise InputError(
                    f"a key in the pickle is over the limit of {_MAX_KEY_ITEMS} nested items; "
                    "use names or numbers as keys"
                )


def _checked_pairs(pairs: Iterable[tuple[object, object]]) -> list[tuple[object, object]]:
    checked = list(pairs.items() if isinstance(pairs, dict) else pairs)
    _check_keys(key for key, _ in checked)
    return checked


def _checking_keys(opcode: bytes, keys: slice) -> Callable[["_PlainUnpickler"], None]:
    """Python's handler of `opcode`, after a check of the `keys` that it takes from the stack."""
    handler = pickle._Unpickler.dispatch[opcode[0]]

    def checked(unpickler: "_PlainUnpickler") -> None:
        _check_keys(unpickler.stack[keys])
        handler(unpickler)  # type: ignore[arg-type]

    return checked


class _PlainUnpickler(pickle._Unpickler):
    """Built on the Python unpickler, since the C one allocates whatever a damaged file asks for."""

    dispatch: ClassVar[dict[int, Callable[..., None]]] = dict(pickle._Unpickler.dispatch)

    def __init__(self, stream: BinaryIO, placeholders: bool) -> None:
        super().__init__(stream, encoding="latin-1")
        self.placeholders, self.has_objects = placeholders, False
        self.storages: dict[str, _Storage] = {}
        self._embedded: dict[bytes, object] = {}
        self.read, self.readline = stream.read, stream.readline

    def load(self) -> object:
        """The next pickle. Unlike Python's loop it buffers no frames, which halves the time."""
        self.stack: list[object] = []
        self.metastack: list[list[object]] = []
        self.append, self.proto = self.stack.append, 0
        read, dispatch = self.read, self.dispatch
        while (opcode := read(1)) != pickle.STOP:
            dispatch[opcode[0]](self)
        return self.stack.pop()

    def find_class(self, module: str, name: str) -> object:
        self.has_objects = True
        package = module.partition(".")[0]
        if package == "torch" and name in _STORAGE_TYPES:
            return name
        # Fresh functions, so that a pickle which sets attributes on them changes nothing of ours.
        substitutes: dict[str, Callable[..., object] | None] = {
            "numpy.dtype": lambda *arguments: _Dtype(*arguments),
            "numpy.ndarray": None,
            "numpy._reconstruct": lambda *_: _Pending(),
            "numpy._frombuffer": lambda *arguments: _Pending(lambda: _array(*arguments)),
            "numpy.scalar": lambda dtype, data: _scalar(dtype, data),
            "_codecs.encode": lambda text, _: text.encode("latin-1"),
            "collections.OrderedDict": lambda pairs=(): OrderedDict(_checked_pairs(pairs)),
            "torch.Size": lambda sizes: sizes,
            "torch._rebuild_parameter": lambda tensor, *_: tensor,
            "torch._rebuild_tensor_v2": lambda storage, offset, shape, strides, *_: _Pending(
                lambda: storage.view(offset, shape, strides)
            ),
            "torch._load_from_bytes": lambda content: self._embedded_storage(content),
        }
        if f"{package}.{name}" in substitutes:
            return substitutes[f"{package}.{name}"]
        if self.placeholders:
            return type("Placeholder", (Placeholder,), {"origin": f"{module}.{name}"})
        raise OtherContent(
            f"the pickle asks to run {module[:60]}.{name[:60]}; only plain data and arrays are read"
        )

    def persistent_load(self, identity: tuple[str, str, str]) -> object:
        if identity[0] == "module":  # The older layout keeps a model's source beside its class.
            return identity[1]
        _, kind, key = identity[:3]
        _check_keys([kind, key])
        if key not in self.storages:
            self.storages[key] = _Storage(kind)
        return self.storages[key]

    def _embedded_storage(self, content: bytes) -> object:
        """A tensor in an ordinary pickle carries its storage as a whole torch file."""
        _check_keys([content])
        if content not in self._embedded:
            self._embedded[content] = _load_stream(io.BytesIO(content), False)
        return self._embedded[content]

    def _load_bytearray(self) -> None:
        self.append(self.read(int.from_bytes(self.read(8), "little")))

    def _skip_frame_length(self) -> None:
        self.read(8)

    dispatch[pickle.BYTEARRAY8[0]] = _load_bytearray
    dispatch[pickle.FRAME[0]] = _skip_frame_length
    dispatch[pickle.SETITEM[0]] = _checking_keys(pickle.SETITEM, slice(-2, -1))
    dispatch[pickle.SETITEMS[0]] = _checking_keys(pickle.SETITEMS, slice(0, None, 2))
    dispatch[pickle.DICT[0]] = _checking_keys(pickle.DICT, slice(0, None, 2))
    dispatch[pickle.ADDITEMS[0]] = _checking_keys(pickle.ADDITEMS, slice(None))
    dispatch[pickle.FROZENSET[0]] = _checking_keys(pickle.FROZENSET, slice(None))


def _resolved(value: object, done: dict[int, tuple[object, object]]) -> object:
    """`value` with its arrays built. `done` keeps a part that is shared from being copied."""
    if isinstance(value, int | float | str):
        return value
    if id(value) in done:
        return done[id(value)][1]
    done[id(value)] = value, value
    result = value
    if isinstance(value, _Pending):
        result = value.build()
    elif isinstance(value, list | tuple):
        result = type(value)([_resolved(part, done) for part in value])
    elif isinstance(value, dict):
        result = {key: _resolved(part, done) for key, part in dict.items(value)}
    elif isinstance(value, Placeholder):
        vars(value).update({key: _resolved(part, done) for key, part in vars(value).items()})
    done[id(value)] = value, result
    return result
