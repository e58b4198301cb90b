import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from easbench.harness.execution.workers import cuda


@pytest.mark.parametrize(
    ("message", "out_of_memory"),
    [
        ("CUDA error: out of memory", True),
        ("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`", True),
        ("CUDA error: an illegal memory access was encountered", False),
        ("cuDNN error: CUDNN_STATUS_EXECUTION_FAILED", False),
        ("HIP error: invalid device function", False),
    ],
)
def test_a_gpus_error_is_recognised_even_behind_the_solvers_own(message, out_of_memory):
    wrapped = ValueError("the search failed")
    wrapped.__cause__ = RuntimeError(message)
    assert cuda.is_out_of_memory(wrapped) is out_of_memory
    assert cuda.is_poisoned("cuda", wrapped) and not cuda.is_poisoned("cpu", wrapped)


@pytest.mark.parametrize("index", [0, 5])
def test_a_failed_kernel_spoils_the_gpu_whatever_the_solver_raised(monkeypatch, index):
    torch = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "mock_gpu" / "torch.py"))
    monkeypatch.setitem(sys.modules, "torch", torch)
    torch.empty(1, torch.uint8, "cuda")[torch.tensor([index], "cuda")]
    assert cuda.is_poisoned("cuda", ValueError("no tour")) is (index > 0)
