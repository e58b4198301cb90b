"""The machine and its devices. torch is imported only where a GPU may be present."""

import platform
import re
from functools import cache
from pathlib import Path

from ..datasets import InputError


@cache
def processor_name() -> str:
    info = Path("/proc/cpuinfo")
    match = re.search(r"^model name\s*: (.+)$", info.read_text(), re.M) if info.exists() else None
    return match[1] if match else platform.processor() or platform.machine()


@cache
def gpu_count() -> int:
    drivers = ("/proc/driver/nvidia", "/dev/nvidiactl", "/dev/dxg", "/dev/kfd")
    if not any(Path(driver).exists() for driver in drivers):
        return 0
    import torch

    return torch.cuda.device_count()


def check_device_name(device: str) -> None:
    if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,3})?", device):
        raise InputError(f"unknown device {device!r}; use auto, cpu, cuda or cuda:K")


def resolve_device(device: str) -> str:
    """The device of this machine that a --device value means."""
    check_device_name(device)
    if device == "auto":
        return "cuda" if gpu_count() else "cpu"
    if device != "cpu" and int(device.partition(":")[2] or 0) >= gpu_count():
        raise InputError(f"device {device}: torch finds {gpu_count()} GPUs here; use --device cpu")
    return device


def device_name(device: str) -> str:
    if device == "cpu":
        return "CPU"
    import torch

    return torch.cuda.get_device_name(device)
