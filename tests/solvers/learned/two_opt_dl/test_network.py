import pytest
import torch

from easbench.datasets import InputError
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.two_opt_dl.network import TwoOptDl
from easbench.solvers.learned.weights.checkpoints import load_network

from ..improvement.cases import (
    authors_file,
    generator,
    instance_of,
    linear,
    lstm,
    saved,
    state_dict,
    validation,
)


def layout(width):
    """The names and shapes in a checkpoint of the authors' code."""
    shapes = linear("decoder_c.0", width, width) | linear("decoder_c.2", 1, width)
    for encoder in ("encoder", "encoder_star"):
        shapes |= {f"{encoder}.h0": [1], f"{encoder}.c0": [1]}
        shapes |= linear(f"{encoder}.embedding", width, 2)
        for name in ("g_embedding", "g_embedding1", "g_embedding2", "W_f", "W_b"):
            shapes |= linear(f"{encoder}.{name}", width, width)
        for name in ("rnn0", "rnn", "rnn0_reversed", "rnn_reversed"):
            shapes |= lstm(f"{encoder}.{name}", width, width)
    for name in ("W_star", "W_s", "decoder_a.W_star", "decoder_a.W_s"):
        shapes |= linear(name, width // 2, width)
    head = linear("W_0", width, width) | linear("W_1", width, width)
    head |= {"mask": [1], "runner": [1], "init_dec": [width], "att.V.weight": [1, width]}
    head |= {"att.W1.weight": [width, width, 1], "att.W2.weight": [width, width]}
    return shapes | {f"decoder_a.{name}": shape for name, shape in head.items()}


def checkpoint(shapes, folder):
    return saved({"policy": state_dict(shapes), "optimizer": {}}, folder / "policy.pt")


def replay(network, walk, move):
    """The probabilities of both picks, with the carry, before the move is made."""
    first = network.first_pick([walk], carry=True)
    second = network.second_logits(first, torch.tensor([move[:1]]))
    walk.summary = first.summary[0]
    walk.reverse(*move)
    return first.logits[0].softmax(0).tolist(), second[0, 0].softmax(0).tolist()


def test_probabilities_carries_and_tours_are_those_of_the_authors_program(public_data):
    network = load_network(authors_file(public_data, "2-opt-dl/random_d16.pt"))
    for case in authors_file(public_data, "2-opt-dl/random_d16_outputs.json")["cases"]:
        walk = network.start(instance_of(case), generator())
        for step in case["steps"]:
            assert walk.nodes.tolist() == step["tour"]
            assert walk.best_nodes.tolist() == step["best_tour"]
            first, second = replay(network, walk, step["move"])
            assert first == pytest.approx(step["p_first"], abs=1e-5)
            assert second == pytest.approx(step["p_second"], abs=1e-5)
            assert walk.summary.tolist() == pytest.approx(step["carry_out"], abs=1e-4)
            assert walk.length == pytest.approx(step["length_after_x10000"] / 1e4, abs=2e-3)


def test_the_authors_full_size_layout_is_imported(public_data, tmp_path):
    shapes = authors_file(public_data, "2-opt-dl/layout_full.json")
    assert shapes == layout(128)
    assert load_network(checkpoint(shapes, tmp_path)).config.width == 128


def test_a_checkpoint_that_lacks_a_tensor_is_refused(tmp_path):
    shapes = layout(8)
    del shapes["encoder.rnn.weight_hh_l0"]
    with pytest.raises(InputError, match=r"policy\.pt: .*do not fit.*Missing key"):
        load_network(checkpoint(shapes, tmp_path))


def test_a_checkpoint_keeps_giving_the_same_probabilities(tmp_path):
    network = load_network(checkpoint(layout(8), tmp_path))
    walk = network.start(*validation("tsp", 6), generator())
    for move in ([1, 3], [2, 4], [0, 2]):
        replay(network, walk, move)
    assert walk.length > walk.best_length
    first, second = replay(network, walk, [1, 4])
    # Recorded from this network while it agreed with the authors' program.
    assert first == pytest.approx([0.27854, 0.22224, 0.20009, 0.14277, 0.15636, 0], abs=2e-5)
    assert second == pytest.approx([0, 0, 0.31522, 0.22186, 0.24047, 0.22245], abs=2e-5)


def test_the_carry_is_the_previous_steps_summary_and_is_left_out_on_request(tmp_path):
    network = load_network(checkpoint(layout(8), tmp_path))
    walk = network.start(*validation("tsp", 6), generator())
    summary = network.first_pick([walk]).summary[0]
    network.step([walk], carry=True)
    assert torch.equal(walk.summary, summary)
    with_carry, without = (network.first_pick([walk], carry).summary for carry in (True, False))
    walk.summary = None
    assert torch.equal(without, network.first_pick([walk], carry=True).summary)
    assert not torch.allclose(with_carry, without)


def test_only_the_authors_checkpoints_search_with_the_carry_by_default(tmp_path, monkeypatch):
    carries, first_pick = [], TwoOptDl.first_pick

    def watched(network, walks, carry):
        carries.append(carry)
        return first_pick(network, walks, carry)

    monkeypatch.setattr(TwoOptDl, "first_pick", watched)
    theirs = f"2-opt-dl:weights={checkpoint(layout(8), tmp_path)}"
    results = [
        load_solver(spec).solve(*validation("tsp", 6), Run(Budget(iterations=1)))
        for spec in (theirs, f"{theirs},carry=false", "2-opt-dl")
    ]
    assert carries == [result.details["carry"] for result in results] == [True, False, False]
