import pytest

from easbench.datasets import load_dataset
from easbench.datasets.problems.registry import distribution


def fingerprints(name, limit=None):
    return [instance.fingerprint for instance in load_dataset(name, limit).instances]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("tsp125", "tsp125_test_small_seed1235.pkl"),
        ("cvrp125", "vrp125_test_small_seed1235.pkl"),
        ("jssp10x10", "generatedData10_10_Seed200.npy"),
    ],
)
def test_generated_sets_equal_the_authors_files(public_data, name, file):
    assert fingerprints(name) == fingerprints(public_data / "sets" / file)


@pytest.mark.parametrize("name", ["tsp20", "cvrp20", "jssp3x3"])
def test_a_limit_takes_a_prefix_and_no_other_stream_holds_a_test_instance(name):
    assert fingerprints(name, 3) == fingerprints(name, 50)[:3]
    source = distribution(name)
    training = [one.fingerprint for one in source.training_batch(source.test_seed, 0, 50)]
    assert len({*fingerprints(name, 50), *fingerprints(f"{name}-val", 50), *training}) == 150
