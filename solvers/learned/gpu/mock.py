"""A GPU for tests and rehearsals, which counts its work: the real one, or else a mock.

    with counted_gpu() as counts:
        solver.solve(instance, Run(budget, device="cuda"))

The mock computes on the CPU and marks the memory that would be the GPU's, so code takes its
CUDA branches. It is as strict as a GPU: it refuses to mix devices or to show its memory to numpy,
and a scatter or an `index_add` adds its terms in a different order each time.
"""

import contextlib
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np
import torch
import torch._dynamo  # Optimisers import it on first use, which must not be under these modes.
import torch.nn.functional as F
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, _disable_current_modes
from torch.utils._pytree import tree_leaves

IS_REAL = torch.cuda.is_available()
_WAITING = {"_local_scalar_dense", "equal", "masked_select", "nonzero", "_unique2"}
_COPYING = {"_to_copy", "copy_"}
_FREE = {"_unsafe_view", "is_same_size", "lift_fresh", "set_"}
# The memory that counts as the GPU's. It outlives `counted_gpu`, as a cached network does.
_marked: weakref.WeakSet[torch.UntypedStorage] = weakref.WeakSet()
_MEMORY = 2**33


@dataclass
class Counts:
    """What decides the speed of a GPU on small tensors."""

    kernels: int = 0  # operations that are more than a view or an allocation
    written: int = 0  # bytes of their results
    syncs: int = 0  # values read, and copies to or from the host
    fetched: int = 0  # bytes copied to the host
    fused_attention: int = 0  # calls that CUDA's float32 kernel takes as they are
    other_attention: int = 0
    held: int = 0  # bytes
    peak: int = 0


@contextlib.contextmanager
def counted_gpu() -> Iterator[Counts]:
    """Within it, the device "cuda" works. Yields the `Counts`, which grow as it is used."""
    operations = _Operations(Counts())
    with _Calls(operations), operations:
        yield operations.counts


@contextlib.contextmanager
def mock_cuda() -> Iterator[None]:
    """`counted_gpu`, with the functions of `torch.cuda` that easbench calls, and no compiler."""
    with counted_gpu() as counts:
        functions: dict[str, Any] = {
            "synchronize": lambda *_: None,
            "empty_cache": lambda: None,
            "get_device_name": lambda *_: "Mock GPU",
            "mem_get_info": lambda *_: (_MEMORY - counts.held, _MEMORY),
            "max_memory_allocated": lambda: counts.peak,
            "reset_peak_memory_stats": lambda: setattr(counts, "peak", counts.held),
            "is_bf16_supported": lambda *_, **__: False,
        }
        # Dynamo does not trace under the modes that make the mock.
        uncompiled = mock.patch.object(torch, "compile", lambda function, **_: function)
        with mock.patch.multiple(torch.cuda, **functions), uncompiled:
            yield


def _tensors(*values: object) -> list[Tensor]:
    return [leaf for leaf in tree_leaves(values) if isinstance(leaf, torch.Tensor)]


def _on_gpu(tensor: Tensor) -> bool:
    with torch._C.DisableTorchFunction():
        return tensor.is_cuda if IS_REAL else tensor.untyped_storage() in _marked


def _names_gpu(value: object) -> bool:
    return isinstance(value, str | torch.device) and "cuda" in str(value)


def _is_getter(function: object, name: str) -> bool:
    return bool(function == getattr(Tensor, name).__get__)


class _Operations(TorchDispatchMode):
    """Sees each of torch's elementary operations, those of autograd too."""

    def __init__(self, counts: Counts) -> None:
        super().__init__()
        self.counts = counts
        # Whether the current Python call is for the GPU. If so, its new tensors are on the GPU.
        self.for_gpu = False
        self.generator = np.random.default_rng(0)

    def __torch_dispatch__(
        self, operation: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        with torch._C.DisableTorchFunction():
            return self._run(operation, args, kwargs or {})

    def _run(self, operation: Any, args: Any, kwargs: Any) -> Any:
        name, inputs = operation.overloadpacket.__name__, _tensors(args, kwargs)
        here = any(map(_on_gpu, inputs)) if inputs else self.for_gpu
        strays = [tensor for tensor in inputs if tensor.ndim and not _on_gpu(tensor)]
        if here and strays and not IS_REAL and name != "copy_":
            raise RuntimeError(f"{name} got tensors of two devices")
        if here and name in ("scatter_add", "scatter_add_") and not IS_REAL:
            target, axis, index, source = args
            order = torch.from_numpy(self.generator.permutation(index.shape[axis]))
            args = target, axis, index.index_select(axis, order), source.index_select(axis, order)
        if here and name in ("index_add", "index_add_") and not IS_REAL:
            target, axis, index, source = args
            order = torch.from_numpy(self.generator.permutation(len(index)))
            args = target, axis, index[order], source.index_select(axis, order)
        result = operation(*args, **kwargs)
        outputs = _tensors(result)
        if name in _COPYING and len(set(map(_on_gpu, inputs + outputs * IS_REAL))) == 2:
            self.transfer(outputs[0])
        elif here:
            self.hold(outputs)
            self.counts.syncs += name in _WAITING
            if not (operation.is_view or "empty" in name or name in _FREE | _WAITING):
                self.counts.kernels += 1
                self.counts.written += sum(tensor.nbytes for tensor in outputs)
        return result

    def transfer(self, copy: Tensor) -> None:
        self.counts.syncs += 1
        self.counts.fetched += 0 if _on_gpu(copy) else copy.nbytes

    def hold(self, tensors: Iterable[Tensor]) -> None:
        for storage in (tensor.untyped_storage() for tensor in tensors):
            if storage not in _marked:
                _marked.add(storage)
                self.counts.held += storage.nbytes()
                weakref.finalize(storage, self._release, storage.nbytes())
        self.counts.peak = max(self.counts.peak, self.counts.held)

    def _release(self, size: int) -> None:
        self.counts.held -= size


class _Calls(TorchFunctionMode):
    """Sees each call from Python, and plays the part of CUDA in those that name a device."""

    def __init__(self, operations: _Operations) -> None:
        super().__init__()
        self.operations = operations

    def __torch_function__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs, name = dict(kwargs or {}), getattr(function, "__name__", "")
        here = any(map(_on_gpu, _tensors(args, kwargs)))
        asked = any(map(_names_gpu, [*args, *kwargs.values()]))
        if here and function is F.scaled_dot_product_attention:
            self._note_attention(*args)
        if not IS_REAL:
            if here and _is_getter(function, "device"):
                return torch.device("cuda", 0)
            if here and _is_getter(function, "is_cpu"):
                return False
            if here and name in ("numpy", "__array__"):
                raise TypeError("numpy cannot read a GPU's memory")
            if here and name in ("cpu", "tolist"):
                return function(self._across(args[0].clone, to_gpu=False))
            if asked and name == "to":
                return args[0] if here else self._across(args[0].clone, to_gpu=True)
            if _names_gpu(kwargs.get("device")):
                kwargs["device"] = "cpu"
            if (here or asked) and name in ("tensor", "new_tensor", "as_tensor"):
                return self._across(lambda: function(*args, **kwargs), to_gpu=True)
        self.operations.for_gpu = here or asked
        try:
            result = function(*args, **kwargs)
        finally:
            self.operations.for_gpu = False
        if here and name == "__deepcopy__":
            self.operations.hold([result])
        return result

    def _across(self, make: Callable[[], Tensor], to_gpu: bool) -> Tensor:
        with _disable_current_modes():
            copy = make()
        if to_gpu:
            self.operations.hold([copy])
        self.operations.transfer(copy)
        return copy

    def _note_attention(self, queries: Tensor, keys: Tensor, values: Tensor, mask: Tensor) -> None:
        # These are the conditions in torch's sdp_utils.cpp and attention.cpp. Other head sizes take
        # the unfused path, and a mask with other strides is copied first.
        fused = (
            all(t.ndim == 4 and t.stride(3) == 1 for t in (queries, keys, values, mask))
            and queries.shape[3] % 4 == 0
            and mask.dtype == queries.dtype
            and all(stride % 8 == 0 for stride in mask.stride()[:3])
        )
        self.operations.counts.fused_attention += fused
        self.operations.counts.other_attention += not fused
