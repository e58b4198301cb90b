"""The machine and its devices. torch is imported only where a GPU may be present."""

import os
import platform
import re
from functools import cache
from pathlib import Path

from ..datasets import InputError
from ..datasets.common.words import counted

_GPU_DRIVERS = ("/proc/driver/nvidia", "/dev/nvidiactl", "/dev/dxg", "/dev/kfd")


@cache
def processor_name() -> str:
    """The model of this machine's CPU."""
    info = Path("/proc/cpuinfo")
    match = re.search(r"^model name\s*: (.+)$", info.read_text(), re.M) if info.exists() else None
    return match[1] if match else platform.processor() or platform.machine()


@cache
def gpu_count() -> int:
    """How many GPUs torch can use in this process."""
    if not any(Path(driver).exists() for driver in _GPU_DRIVERS):
        return 0
    import torch

    return torch.cuda.device_count()


def named_gpus(device: str) -> list[int]:
    """The indices in a --device value: [0, 2] for "cuda:0,2". Raises InputError for a bad value."""
    if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,3}(,[0-9]{1,3})*)?", device):
        raise InputError(
            f"unknown device {device!r}; use auto, cpu, cuda, or some GPUs as in cuda:0,2"
        )
    indices = [int(index) for index in re.findall("[0-9]+", device)]
    if len(set(indices)) < len(indices):
        raise InputError(f"device {device}: names a GPU twice; name each once")
    return indices


def usable_gpus(device: str) -> list[int]:
    """The GPUs of this machine that a --device value allows. Raises InputError if one is absent."""
    named = named_gpus(device)
    count = 0 if device == "cpu" else gpu_count()
    if device.startswith("cuda") and max(named, default=0) >= count:
        fix = "number them from 0" if count else "use --device cpu"
        raise InputError(f"device {device}: torch finds {counted(count, 'GPU')} here; {fix}")
    return named or list(range(count))


def resolve_device(device: str) -> str:
    """The torch device that a --device value means, for work that uses one device only."""
    if len(named_gpus(device)) > 1:
        raise InputError(f"device {device}: this command uses one GPU; name one, as in cuda:0")
    if not usable_gpus(device):
        return "cpu"
    return "cuda" if device == "auto" else device


def gpu_environment(index: int) -> dict[str, str]:
    """The environment variable that shows a new process only our GPU number `index`."""
    # ROCm obeys CUDA's variable unless its own is set.
    name = "HIP_VISIBLE_DEVICES" if "HIP_VISIBLE_DEVICES" in os.environ else "CUDA_VISIBLE_DEVICES"
    # A scheduler may have chosen our GPUs already, and then `index` counts within its choice.
    chosen = os.environ.get(name)
    if chosen is None:
        return {name: str(index)}
    return {name: "".join(chosen.split(",")[index : index + 1]).strip()}


def device_name(device: str) -> str:
    """The model of the GPU that a torch device names, or "CPU"."""
    if device == "cpu":
        return "CPU"
    import torch

    return torch.cuda.get_device_name(device)
