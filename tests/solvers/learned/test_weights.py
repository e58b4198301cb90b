import pytest

from easbench.solvers import load_solver
from easbench.solvers.learned.weights import bundled_weights, describe


@pytest.mark.slow
def test_train_then_tune_then_run_from_the_command_line(cli, tmp_path):
    cli(
        "train",
        "tsp10",
        "--output",
        "w.safetensors",
        "--steps",
        2,
        "--recipe",
        "imitate",
        "--teacher",
        "insertion",
        "--labels",
        4,
        "--layers",
        1,
    )
    tune = (
        "tune",
        "eas-tab:weights=w.safetensors,sigma=0,alpha=0,symmetries=1",
        "--dataset",
        "tsp20",
    )
    best = cli(
        *tune, "--param", "alpha=0.9:1", "--trials", 1, "--limit", 1, "--iterations", 1, "--save"
    ).stdout
    alpha = describe(tmp_path / "w.safetensors")["settings"]["eas-tab"]["alpha"]
    assert f"alpha={alpha:g}" in best
    assert (
        load_solver(f"eas-tab:weights={tmp_path}/w.safetensors").settings("tsp")["alpha"] == alpha
    )


def test_bundled_weights_are_small_and_carry_their_card_and_settings():
    assert len(bundled_weights()) == 3
    for path in bundled_weights().values():
        description = describe(path)
        assert path.stat().st_size < 6e6
        assert description["card"]["stages"][0]["command"].startswith("easbench train")
        assert {"active-search", "eas-emb", "eas-lay", "eas-tab"} <= description["settings"].keys()
