import argparse
import io
import os
import pickle
import zipfile

import numpy as np
import pytest

from easbench.datasets import InputError
from easbench.datasets.formats.containers.pickles import Placeholder, load_pickled

POINTS = np.random.default_rng(0).random((2, 3, 2))


@pytest.mark.parametrize("protocol", [2, 4, 5])
@pytest.mark.parametrize("array", [POINTS, np.asfortranarray(POINTS), POINTS.astype(">f4")])
def test_arrays_and_scalars_come_back_equal(array, protocol):
    loaded = load_pickled(pickle.dumps({"a": [(array, np.int64(7))]}, protocol))
    assert np.array_equal(loaded["a"][0][0], array) and loaded["a"][0][1] == 7


def test_a_class_is_never_run_but_may_become_a_placeholder(tmp_path):
    class Hostile:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    content = pickle.dumps([Hostile(), argparse.Namespace(points=POINTS)])
    with pytest.raises(InputError, match=r"asks to run \w+\.mkdir"):
        load_pickled(content)
    call, options = load_pickled(content, placeholders=True)
    assert isinstance(call, Placeholder) and options.origin == "argparse.Namespace"
    assert np.array_equal(options.state["points"], POINTS)
    assert not (tmp_path / "ran").exists()


def test_an_archive_that_unpacks_past_the_limit_is_refused():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a/data.pkl", bytes(2**21))
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        load_pickled(content.getvalue(), max_bytes=2**20)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["zip", "stream", "pickle"])
def test_tensors_equal_what_torch_saved(layout):
    import torch

    def saved(value):
        if layout == "pickle":
            return pickle.dumps(value)
        torch.save(value, content := io.BytesIO(), _use_new_zipfile_serialization=layout == "zip")
        return content.getvalue()

    base = torch.arange(24.0).reshape(2, 3, 4)
    layer = torch.nn.Linear(2, 3)
    tensors = layer.state_dict() | {
        "view": base[1, 1:].T,
        "expanded": base[0, 0, :1].expand(5),
        "empty": base[:0],
        "scalar": base[1, 1, 1],
        "parameter": layer.bias,
        **{str(kind): base.to(kind) for kind in (torch.int64, torch.bool, torch.bfloat16)},
    }
    loaded = load_pickled(saved(tensors))
    assert {key: array.tolist() for key, array in loaded.items()} == {
        key: tensor.tolist() for key, tensor in tensors.items()
    }
    wrapped = load_pickled(saved({"model": layer}), placeholders=True)["model"]
    assert wrapped.state["_parameters"]["weight"].tolist() == layer.weight.tolist()
    with pytest.raises(InputError, match="far larger than its data"):
        load_pickled(saved(torch.zeros(1).expand(10**6, 10**5, 2)))


DEEP = b")" + b"\x85" * 500_000
# A pair of pairs of pairs, 60 deep, in which both halves are the same object.
DOUBLED = b")" + b"2\x86" * 60
KEYED = {
    "item": b"}%sNs",
    "items": b"}(%sNu",
    "dict": b"(%sNd",
    "set": b"\x8f(%s\x90",
    "frozenset": b"(%s\x91",
    "ordered dict": b"ccollections\nOrderedDict\n]%sN\x86a\x85R",
    "storage": b"(Vstorage\nVFloatStorage\n%stQ",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("use", "key"), [*((use, "deep") for use in KEYED), ("item", "doubled")], ids=str
)
def test_a_key_that_would_crash_or_hang_python_is_refused(cli, tmp_path, use, key):
    content = KEYED[use] % (DEEP if key == "deep" else DOUBLED)
    (tmp_path / "set.pkl").write_bytes(b"\x80\x04" + content + b".")
    done = cli("run", "--dataset", "set.pkl", "--solver", "insertion", status=2)
    assert "set.pkl" in done.stderr and "limit of 100 nested items" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("content", [DEEP, b"]" * 200_000 + b"a" * 199_999], ids=["tuple", "list"])
def test_deeply_nested_values_are_refused(cli, tmp_path, content):
    (tmp_path / "set.pkl").write_bytes(b"\x80\x04" + content + b".")
    assert "set.pkl" in cli("run", "--dataset", "set.pkl", "--solver", "insertion", status=2).stderr
