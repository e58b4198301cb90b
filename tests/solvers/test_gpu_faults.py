"""GPUs that torch counts and cannot use, with torch.cuda answering as it does for them."""

import warnings

import pytest
import torch

from easbench.datasets import InputError
from easbench.harness.commands.developing.training import train
from easbench.solvers.machine import devices

OLD_DRIVER = (
    "CUDA initialization: The NVIDIA driver on your system is too old (found version 12020). "
    "Please update your GPU driver"
)


@pytest.fixture
def machine(monkeypatch):
    def install(capabilities, built=("sm_75", "sm_80", "sm_90"), available=lambda: True, cuda="13"):
        monkeypatch.setattr(devices, "_GPU_DRIVERS", ["/"])
        monkeypatch.setattr(torch.version, "cuda", cuda)
        functions = {
            "device_count": lambda: len(capabilities),
            "is_available": available,
            "get_device_capability": capabilities.__getitem__,
            "get_device_name": lambda index: "V100",
            "get_arch_list": lambda: list(built),
        }
        for name, function in functions.items():
            monkeypatch.setattr(torch.cuda, name, function)
        forget()

    def forget():
        devices.gpu_count.cache_clear()
        devices.gpu_faults.cache_clear()

    yield install
    forget()


@pytest.mark.parametrize(
    ("capability", "built", "usable"),
    [
        ((7, 0), ["sm_75", "sm_80", "compute_90"], False),
        ((8, 9), ["sm_80", "sm_90"], True),
        ((12, 0), ["sm_80", "sm_90"], False),
        ((12, 0), ["sm_80", "compute_90"], True),
        ((10, 3), ["sm_100a"], False),
        ((10, 3), ["sm_100"], True),
        ((9, 4), ["gfx942"], True),
    ],
)
def test_a_gpu_is_usable_if_the_wheel_has_code_for_it(machine, capability, built, usable):
    machine([capability], built)
    assert devices.usable_gpus("auto") == [0] * usable


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"capabilities": [(7, 0)]}, r"no code for the V100 \(sm_70\)"),
        (
            {
                "capabilities": [(8, 0)],
                "available": lambda: bool(warnings.warn(OLD_DRIVER, stacklevel=1)),
            },
            r"too old \(found version 12020\); update the driver",
        ),
        ({"capabilities": [], "available": bool, "cuda": None}, "built for CPUs only"),
    ],
)
def test_auto_takes_the_cpu_and_cuda_is_refused_with_the_cause(
    machine, caplog, tmp_path, settings, cause
):
    machine(**settings)
    assert devices.resolve_device("auto") == "cpu" and "takes the CPU" in caplog.text
    with pytest.raises(InputError, match=cause):
        devices.usable_gpus("cuda")
    with pytest.raises(InputError, match=cause):
        train("tsp10", tmp_path / "weights.safetensors", device="cuda:0")
    assert not list(tmp_path.iterdir())


def test_the_usable_gpus_among_several_are_taken(machine):
    machine([(7, 0), (8, 0)])
    assert devices.usable_gpus("cuda") == [1] and devices.resolve_device("auto") == "cuda:1"


def test_gpus_that_are_hidden_on_purpose_are_no_fault(machine):
    machine([], available=bool)
    assert devices.why_no_gpu() == "no GPU was found"
