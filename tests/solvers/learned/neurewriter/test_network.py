import numpy as np
import pytest
import torch

from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.improvement.tensors import FORBIDDEN
from easbench.solvers.learned.neurewriter.features import position_features
from easbench.solvers.learned.weights.checkpoints import load_network

from ..improvement.cases import (
    authors_file,
    generator,
    instance_of,
    linear,
    lstm,
    saved,
    state_dict,
    untrained,
    validation,
)


def layout(width, hidden):
    """The names and shapes in a checkpoint of the authors' code."""
    encoder = "input_encoder.encoder"
    shapes = lstm(encoder, width, 7) | lstm(encoder, width, 7, "_reverse")
    sizes = {
        "value_estimator": (4 * width, 1),
        "policy": (4 * width, 16),
        "policy_embedding": (6 * width + 14, 16),
    }
    for name, (inputs, outputs) in sizes.items():
        shapes |= linear(f"{name}.model.0.0.0.0", hidden, inputs)
        shapes |= linear(f"{name}.model.0.0.1", hidden, hidden)
        shapes |= linear(f"{name}.model.0.1", hidden, hidden)
        shapes |= linear(f"{name}.model.1", outputs, hidden)
    return shapes


def checkpoint(shapes, folder, score_bias=5.0):
    tensors = {name: 2 * tensor for name, tensor in state_dict(shapes).items()}
    tensors["value_estimator.model.1.bias"].fill_(score_bias)
    return saved(tensors, folder / "ckpt-1")


def partners(network, encoded, region):
    """A region's candidates, and their log-probabilities."""
    logits = network.partner_logits(encoded, torch.tensor([[region]]))[0, 0]
    allowed = logits > FORBIDDEN
    return allowed.nonzero()[:, 0].tolist(), logits.log_softmax(0)[allowed].tolist()


def test_scores_probabilities_and_searches_are_those_of_the_authors_program(public_data):
    network = load_network(authors_file(public_data, "neurewriter/random_h16.pt"))
    for case in authors_file(public_data, "neurewriter/random_h16_outputs.json")["cases"]:
        walk = network.start(instance_of(case), generator())
        features = position_features(network.encode([walk]).state)[0]
        theirs = case["initial_features"]
        np.testing.assert_allclose(features[: len(theirs)], theirs, atol=1e-5)
        for step in case["steps"]:
            assert walk.nodes.tolist() == step["sequence"]
            encoded = network.encode([walk])
            assert encoded.scores[0, 1:-1].tolist() == pytest.approx(
                step["region_scores"], abs=1e-4
            )
            candidates, values = partners(network, encoded, step["region"])
            assert candidates == step["candidates"]
            assert values == pytest.approx(step["candidate_log_probs"], abs=1e-4)
            network.step([walk], early_stop=True)
            assert walk.nodes.tolist() == step["sequence_after"]
        assert walk.best_length == pytest.approx(case["best_length"], abs=1e-5)


def test_the_authors_full_size_layout_is_imported(public_data, tmp_path):
    shapes = authors_file(public_data, "neurewriter/layout_full.json")
    assert shapes == layout(512, 256)
    network = load_network(checkpoint(shapes, tmp_path))
    assert sum(parameter.numel() for parameter in network.parameters()) == 4_376_609


def test_a_checkpoint_keeps_giving_the_same_scores_and_moves(tmp_path):
    network = load_network(checkpoint(layout(6, 12), tmp_path))
    walk = network.start(*validation("cvrp", 10), generator())
    encoded = network.encode([walk])
    first_values = [partners(network, encoded, region)[1][0] for region in range(1, 9)]
    for _ in range(6):
        network.step([walk])
    # Recorded from this network while it agreed with the authors' program.
    scores = [8.2823, 8.8588, 8.9378, 9.4476]
    values = [-3.3247, -2.3141, -2.8929, -2.5873, -2.7137, -2.9563, -2.7792, -2.93]
    assert encoded.scores[0, 1:5].tolist() == pytest.approx(scores, abs=1e-3)
    assert first_values == pytest.approx(values, abs=1e-3)
    assert walk.nodes.tolist() == [0, 5, 6, 2, 7, 0, 10, 0, 0, 4, 9, 8, 3, 0, 1, 0]


def test_a_negative_score_ends_the_authors_search_unless_that_is_turned_off(tmp_path):
    spec = f"neurewriter:weights={checkpoint(layout(6, 12), tmp_path, score_bias=-100)}"
    results = [
        load_solver(text).solve(*validation("cvrp", 10), Run(Budget(iterations=5)))
        for text in (spec, f"{spec},early_stop=false")
    ]
    assert [result.iterations for result in results] == [0, 5]
    assert load_solver("neurewriter").settings("cvrp")["early_stop"] is False


def test_a_search_makes_every_length_new_and_ends_when_none_is_left():
    network = untrained("neurewriter", "cvrp").requires_grad_(False)
    walk, lengths = network.start(*validation("cvrp", 3), generator()), []
    while not walk.stopped:
        lengths.append(walk.length)
        network.step([walk])
    assert len(set(lengths)) == len(lengths) > 1
    assert not any(walk.try_move(*move) for move in np.argwhere(walk.candidates()))


@pytest.mark.parametrize("architecture", ["easbench", "paper"])
def test_the_padding_of_a_batch_changes_no_score(architecture):
    network = untrained("neurewriter", "cvrp", architecture).requires_grad_(False)
    walks = [network.start(*validation("cvrp", size), generator()) for size in (10, 20)]
    size, regions = len(walks[0].nodes), torch.arange(1, 9)
    alone, together = network.encode(walks[:1]), network.encode(walks)
    torch.testing.assert_close(together.scores[:1, :size], alone.scores)
    torch.testing.assert_close(
        network.partner_logits(together, regions.expand(2, -1))[:1, :, :size],
        network.partner_logits(alone, regions[None]),
    )
