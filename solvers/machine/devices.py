"""The machine and its devices. torch is imported only where a GPU may be present."""

import os
import platform
import re
import warnings
from functools import cache
from pathlib import Path

from ...datasets import InputError
from ...datasets.common.log import warn
from ...datasets.common.words import counted

_GPU_DRIVERS = ("/proc/driver/nvidia", "/dev/nvidiactl", "/dev/dxg", "/dev/kfd")
_OTHER_BUILD = "install a build of torch for this GPU"


@cache
def processor_name() -> str:
    """The model of this machine's CPU."""
    info = Path("/proc/cpuinfo")
    match = re.search(r"^model name\s*: (.+)$", info.read_text(), re.M) if info.exists() else None
    return match[1] if match else platform.processor() or platform.machine()


@cache
def gpu_count() -> int:
    """How many GPUs torch sees in this process, whether or not it can use them."""
    if not _has_driver():
        return 0
    import torch

    return torch.cuda.device_count()


@cache
def gpu_faults() -> dict[int, str]:
    """Why torch cannot use a GPU here, by its index. No GPU's memory is taken to find out."""
    if not _has_driver():
        return {}
    import torch

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if torch.cuda.is_available():
                faults = {index: _missing_code(index) for index in range(gpu_count())}
                return {index: fault for index, fault in faults.items() if fault}
            cause = str(caught[0].message) if caught else "CUDA is not available"
        except Exception as error:
            cause = str(error)
    if torch.version.cuda or torch.version.hip:
        cause = cause.partition(" Please ")[0].strip(" .")
        cause += f"; update the driver, or {_OTHER_BUILD}"
    else:
        cause = f"torch {torch.__version__} is built for CPUs only; {_OTHER_BUILD}"
    is_hidden = not gpu_count() and not caught and (torch.version.cuda or torch.version.hip)
    return {} if is_hidden else dict.fromkeys(range(gpu_count() or 1), cause)


def why_no_gpu() -> str:
    """Why `--device auto` finds no GPU that it can use."""
    return next(iter(gpu_faults().values()), "no GPU was found")


def _has_driver() -> bool:
    return any(Path(driver).exists() for driver in _GPU_DRIVERS)


def _missing_code(index: int) -> str:
    """Why this build of torch has no code for the GPU, or "" if it has.

    A binary runs on later minor versions of its own architecture, and PTX on any later one.
    """
    import torch

    major, minor = torch.cuda.get_device_capability(index)
    names = " ".join(torch.cuda.get_arch_list())
    builds = re.findall(r"\b(sm|compute)_(\d+)(\d)(\w?)\b", names)
    for kind, own_major, own_minor, suffix in builds:
        own = int(own_major), int(own_minor)
        is_near = own == (major, minor) if suffix == "a" else own[0] == major
        if own <= (major, minor) and (is_near or (kind == "compute" and not suffix)):
            return ""
    # ROCm's architectures have other names, which are not checked.
    if not builds:
        return ""
    return (
        f"torch {torch.__version__} has no code for the {torch.cuda.get_device_name(index)} "
        f"(sm_{major}{minor}); {_OTHER_BUILD}"
    )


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
    if device == "cpu":
        return []
    count, faults = gpu_count(), gpu_faults()
    usable = [index for index in range(count) if index not in faults]
    for index in named or ([0] if device == "cuda" and not usable else []):
        if index in faults:
            raise InputError(f"device {device}: {faults[index]}, or use --device cpu")
    if device.startswith("cuda") and max(named, default=0) >= count:
        fix = "number them from 0" if count else "use --device cpu"
        raise InputError(f"device {device}: torch finds {counted(count, 'GPU')} here; {fix}")
    return named or usable


def resolve_device(device: str) -> str:
    """The torch device that a --device value means, for work that uses one device only."""
    if len(named_gpus(device)) > 1:
        raise InputError(f"device {device}: this command uses one GPU; name one, as in cuda:0")
    if not (usable := usable_gpus(device)):
        if device == "auto" and gpu_faults():
            warn(f"--device auto takes the CPU: {why_no_gpu()}")
        return "cpu"
    return f"cuda:{usable[0]}" if usable[0] or ":" in device else "cuda"


def gpu_environment(index: int | None) -> dict[str, str]:
    """The environment variable that shows a new process only our GPU number `index`, or no GPU."""
    # ROCm obeys CUDA's variable unless its own is set.
    name = "HIP_VISIBLE_DEVICES" if "HIP_VISIBLE_DEVICES" in os.environ else "CUDA_VISIBLE_DEVICES"
    # A scheduler may have chosen our GPUs already, and then `index` counts within its choice.
    chosen = os.environ.get(name)
    if chosen is None or index is None:
        return {name: "" if index is None else str(index)}
    return {name: "".join(chosen.split(",")[index : index + 1]).strip()}


def device_name(device: str) -> str:
    """The model of the GPU that a torch device names, or "CPU"."""
    if device == "cpu":
        return "CPU"
    import torch

    return torch.cuda.get_device_name(device)
