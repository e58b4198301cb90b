"""Stands in for torch in worker processes, on machines with too few GPUs for a test.

It has what the harness and the tests' adapters call, and fails as CUDA does: an index out of range
raises only at the next synchronisation, and from then on every use of the GPU raises.
"""

import os
import weakref

uint8 = "uint8"
_CAPACITY = 2**34
_allocated = _peak = 0
_poisoned = False


class OutOfMemoryError(RuntimeError):
    pass


class AcceleratorError(RuntimeError):
    pass


class Tensor:
    def __init__(self, size, device, values=()):
        global _allocated, _peak
        assert device == "cuda"
        cuda.synchronize()
        if _allocated + size > _CAPACITY:
            raise OutOfMemoryError(f"CUDA out of memory. Tried to allocate {size} bytes")
        self.size, self.values = size, values
        _allocated += size
        _peak = max(_peak, _allocated)
        weakref.finalize(self, _free, size)

    def __getitem__(self, indices):
        global _poisoned
        _poisoned |= max(indices.values) >= self.size


def _free(size):
    global _allocated
    _allocated -= size


def empty(size, dtype, device):
    return Tensor(size, device)


def tensor(values, device):
    return Tensor(len(values), device, values)


class cuda:
    @staticmethod
    def synchronize():
        if _poisoned:
            raise AcceleratorError("CUDA error: device-side assert triggered")

    @staticmethod
    def empty_cache():
        cuda.synchronize()

    @staticmethod
    def get_device_name(device):
        return f"Mock GPU {os.environ.get('CUDA_VISIBLE_DEVICES')}"

    @staticmethod
    def max_memory_allocated():
        return _peak

    @staticmethod
    def reset_peak_memory_stats():
        global _peak
        _peak = _allocated
