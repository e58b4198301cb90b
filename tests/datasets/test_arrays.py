import io
import os
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from easbench.datasets import InputError, load_dataset
from easbench.datasets.formats.arrays import parse_npy, parse_pickle

POINTS = np.random.default_rng(0).random((2, 3, 2))


@pytest.mark.parametrize("protocol", [2, 4, 5])
@pytest.mark.parametrize(
    "content", [POINTS, list(POINTS), POINTS.tolist(), np.asfortranarray(POINTS)]
)
def test_pickled_points_as_lists_or_arrays(content, protocol):
    instances = parse_pickle(pickle.dumps(content, protocol), None)
    assert np.array_equal([instance.coordinates for instance in instances], POINTS)


def test_a_pickled_cvrp():
    (instance,) = parse_pickle(
        pickle.dumps([([0, 0], np.array([[3, 4]]), [np.int64(2)], np.float64(5))]), None
    )
    assert (instance.objective([[1]]), instance.demands.tolist(), instance.capacity) == (
        10,
        [0, 2],
        5,
    )


def test_a_hostile_pickle_or_array_runs_no_code(tmp_path):
    class Hostile:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "set.pkl").write_bytes(pickle.dumps([Hostile()]))
    np.save(tmp_path / "set.npy", np.array([Hostile()]), allow_pickle=True)
    for name in ("set.pkl", "set.npy"):
        with pytest.raises(InputError, match=name):
            load_dataset(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_a_small_pickle_that_unfolds_to_billions_is_refused():
    nested = [0.0] * 1000
    for _ in range(4):
        nested = [nested] * 1000
    with pytest.raises(InputError, match="not a list of"):
        parse_pickle(pickle.dumps(nested), None)


def saved(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("parse", "content"),
    [(parse_pickle, pickle.dumps(list(POINTS))), (parse_npy, saved(POINTS))],
    ids=["pkl", "npy"],
)
@given(position=st.integers(0, 400), byte=st.binary(max_size=1))
def test_damaged_bytes_give_instances_or_a_message(parse, content, position, byte):
    try:
        instances = parse(content[:position] + byte + content[position + 1 :], None)
    except InputError as error:
        assert str(error)
    else:
        assert all(np.isfinite(instance.coordinates).all() for instance in instances)
