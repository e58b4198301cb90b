import pytest

from easbench.datasets import InputError
from easbench.solvers.machine import devices


@pytest.fixture(autouse=True)
def three_gpus(monkeypatch):
    monkeypatch.setattr(devices, "gpu_count", lambda: 3)
    for name in ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("device", "gpus"),
    [("cpu", []), ("auto", [0, 1, 2]), ("cuda", [0, 1, 2]), ("cuda:0,2", [0, 2])],
)
def test_a_device_allows_every_gpu_unless_it_names_some(device, gpus):
    assert devices.usable_gpus(device) == gpus


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ("cuda:0,3", "finds 3 GPUs"),
        ("cuda:1,1", "twice"),
        ("cuda:0,", "unknown"),
        ("gpu", "unknown"),
    ],
)
def test_a_bad_device_is_refused(device, cause):
    with pytest.raises(InputError, match=cause):
        devices.usable_gpus(device)


def test_work_for_one_device_refuses_several():
    assert [devices.resolve_device(one) for one in ("auto", "cuda:2")] == ["cuda", "cuda:2"]
    with pytest.raises(InputError, match="uses one GPU"):
        devices.resolve_device("cuda:0,1")


def test_a_gpus_index_counts_within_those_that_a_scheduler_has_given(monkeypatch):
    assert devices.gpu_environment(1) == {"CUDA_VISIBLE_DEVICES": "1"}
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "6, GPU-8f3c,2")
    assert devices.gpu_environment(1) == {"CUDA_VISIBLE_DEVICES": "GPU-8f3c"}
