"""A worker's calls to its GPU. For the device "cpu" they do nothing, and do not import torch."""

import re
from collections.abc import Iterator

# The wording of these errors in torch, CuPy, JAX, numba and cuBLAS.
_OUT_OF_MEMORY = re.compile("out ?_?of ?_?memory|RESOURCE_EXHAUSTED|_ALLOC_FAILED", re.IGNORECASE)
_CUDA_ERROR = re.compile(
    "AcceleratorError|(CUDA|HIP|cuDNN)[ _]?(runtime|driver|API)?[ _]?error|CU(BLAS|DNN)_STATUS",
    re.IGNORECASE,
)


def release_cached_memory(device: str) -> None:
    """Hand back what earlier batches left in torch's cache, so that it counts as free again."""
    if device != "cpu":
        import torch

        torch.cuda.empty_cache()


def synchronize(device: str) -> None:
    """Wait for the queued kernels. If one of them failed, its error is raised here."""
    if device != "cpu":
        import torch

        torch.cuda.synchronize()


def take_peak_bytes(device: str) -> int:
    """The most memory that torch's tensors have held on the GPU since the last call."""
    if device == "cpu":
        return 0
    import torch

    peak = torch.cuda.max_memory_allocated()
    torch.cuda.reset_peak_memory_stats()
    return peak


def is_out_of_memory(error: BaseException) -> bool:
    """Whether `error`, or one that led to it, says that the GPU's or the host's memory ran out."""
    return any(
        isinstance(link, MemoryError) or _OUT_OF_MEMORY.search(_named(link))
        for link in _chain(error)
    )


def is_poisoned(device: str, error: BaseException) -> bool:
    """Whether `error` may have left the GPU unusable for this process."""
    if device == "cpu":
        return False
    if any(_CUDA_ERROR.search(_named(link)) for link in _chain(error)):
        return True
    try:
        synchronize(device)
    except Exception:
        return True
    return False


def _named(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
