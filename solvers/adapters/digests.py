"""A hash of live code and data, the same after a notebook's kernel has restarted."""

import copyreg
import hashlib
import pickle
import sys
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ...datasets.common.user_files import is_installed

# A label changes no result. Python makes the others, some of them only once they are asked for.
_IGNORED = {"label", "__doc__", "__module__", "__dict__", "__weakref__", "__slotnames__"}
_IGNORED |= {"__firstlineno__", "__dataclass_fields__", "__dataclass_params__", "_abc_impl"}
# From Python 3.14, these hold the lines of a class's annotations, or come once those are read.
_IGNORED |= {"__annotate_func__", "__annotations_cache__"}
_LIBRARY = Path(pickle.__file__).parent
_HEAP_TYPE = 1 << 9


class Digest:
    """A hash of `value` and of everything that it refers to. What can be imported counts by name.

    `files` are then the user's modules among those, and `libraries` the installed ones.
    """

    def __init__(self, value: object) -> None:
        self._hash = hashlib.sha256()
        self.files: set[Path] = set()
        self.libraries: set[str] = set()
        # The names of the modules that it refers to, and the words in its code, which may be such.
        self.modules: set[str] = set()
        # Each object with its number, by its id. Holding it keeps that id its own.
        self._seen: dict[int, tuple[int, object]] = {}
        self._add(value)
        self.text = self._hash.hexdigest()[:16]

    def _add(self, value: Any) -> None:
        if type(value) in (type(None), bool, int, float, complex, str, type(...)):
            self._write(repr(value).encode(errors="backslashreplace"))
        elif type(value) in (bytes, bytearray):
            self._write(value)
        elif type(value) is tuple:
            self._write(b"(%d" % len(value))
            for item in value:
                self._add(item)
        elif type(value) in (set, frozenset):
            self._add(tuple(sorted(Digest(item).text for item in value)))
        elif id(value) in self._seen:
            self._write(b"again %d" % self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add(self._parts(value))

    def _write(self, content: bytes | bytearray) -> None:
        self._hash.update(b"%d:" % len(content))
        self._hash.update(content)

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if type(value) is list:
            return "list", *value
        if type(value) in (dict, MappingProxyType):
            return "dict", *value.items()
        if isinstance(value, ModuleType):
            return self._imported(value.__name__, "")
        if isinstance(value, CodeType):
            self.modules.update(value.co_names)
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, type | FunctionType):
            if _can_be_imported(value):
                return self._imported(value.__module__, value.__qualname__)
            return _class_parts(value) if isinstance(value, type) else _function_parts(value)
        if isinstance(value, property | cached_property | classmethod | staticmethod):
            return tuple(getattr(value, name, None) for name in ("fget", "func", "__func__"))
        # The pickles of these hold addresses, or a number for this process.
        torch: Any = sys.modules.get("torch")
        if getattr(torch, "Tensor", None) in type(value).__mro__:
            flat = value.detach().cpu().to_dense().flatten().clone()
            return str(value.dtype), tuple(value.shape), flat.view(torch.uint8).numpy()
        if is_copied_cache(value):
            return (value.__wrapped__,)
        if hasattr(type(value), "__numba__"):
            return value.py_func, repr(value.targetoptions)
        if type(value) is np.ndarray and value.dtype != object:
            return str(value.dtype), value.shape, value.tobytes()
        return self._reduced(value)

    def _reduced(self, value: Any) -> tuple[Any, ...]:
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            parts = reducer(value) if reducer else value.__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):
            return (type(value),)
        if isinstance(parts, str):
            return self._imported(getattr(value, "__module__", None) or "builtins", parts)
        # The last two are iterators, over a list's items and a dictionary's.
        return (*parts[:3], *(tuple(items or ()) for items in parts[3:5]))

    def _imported(self, module: str, name: str) -> tuple[str, str]:
        self.modules.add(module)
        file = Path(getattr(sys.modules.get(module), "__file__", None) or _LIBRARY)
        if is_installed(file):
            self.libraries.add(module.partition(".")[0])
        elif module not in _by_value() and not file.is_relative_to(_LIBRARY):
            self.files.add(file.resolve())
        return module, name


def is_copied_cache(value: object) -> bool:
    """Whether `value` is a function under `functools.cache` in a notebook or script."""
    return isinstance(value, type(cache(id))) and value.__module__ in _by_value()


def _can_be_imported(value: type | FunctionType) -> bool:
    found: object = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    # Such as NoneType, which its module has under no name.
    is_compiled = isinstance(value, type) and not value.__flags__ & _HEAP_TYPE
    return is_compiled or (found is value and value.__module__ not in _by_value())


def _by_value() -> set[str]:
    """The modules whose contents are copied to a worker, and not imported there."""
    return {"__main__", *cloudpickle.list_registry_pickle_by_value()}


def _class_parts(cls: type) -> tuple[Any, ...]:
    members = sorted(item for item in vars(cls).items() if item[0] not in _IGNORED)
    return cls.__name__, cls.__bases__, *members


def _function_parts(function: FunctionType) -> tuple[Any, ...]:
    code = function.__code__
    if function.__doc__ and code.co_consts[:1] == (function.__doc__,):
        code = code.replace(co_consts=("", *code.co_consts[1:]))
    used = sorted(set(names_in(code)) & function.__globals__.keys())
    outer = ((name, function.__globals__[name]) for name in used)
    cells = function.__closure__ or ()
    defaults = function.__defaults__, function.__kwdefaults__, vars(function)
    return code, defaults, *outer, *(cell.cell_contents for cell in cells)


def names_in(code: CodeType) -> Iterator[str]:
    """The attributes and global variables that `code` names, in nested functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)
