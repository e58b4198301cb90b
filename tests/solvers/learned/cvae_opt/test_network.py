import json

import numpy as np
import pytest
import torch

from easbench.datasets import CVRP, TSP, load_dataset
from easbench.solvers.learned.cvae_opt.fused_engine import FusedSpace
from easbench.solvers.learned.cvae_opt.torch_engine import TorchSpace
from easbench.solvers.learned.cvae_opt.vehicles import Vehicles
from easbench.solvers.learned.weights.checkpoints import load_network

PROBLEMS = ["tsp", "cvrp"]


def unfactorised(state, instance, latent):
    """The paper's equations, a node at a time: the greedy sequence, its logits and its encoding."""

    def linear(name, x):
        return x @ state[f"{name}.weight"].T + state[f"{name}.bias"]

    def gru(name, x, h):
        parts = (f"{part}_{side}_l0" for part in ("weight", "bias") for side in ("ih", "hh"))
        return torch.gru_cell(x[None], h[None], *(state[f"{name}.{part}"] for part in parts))[0]

    def scores(name, activation, query):
        pairs = torch.cat([e, query.expand_as(e)], dim=1)
        return activation(pairs @ state[f"{name}.W"][0]) @ state[f"{name}.v"][0, :, 0]

    x, is_cvrp = torch.tensor(instance.coordinates).float(), isinstance(instance, CVRP)
    if is_cvrp:
        shares = torch.tensor(instance.demands / instance.capacity).float()
        x = torch.column_stack([x, torch.ones_like(shares), shares])
    sequence, all_logits = [0], []
    h = summary = torch.zeros(len(state["decoder.pointer.fc2.bias"]))
    while len(set(sequence)) < instance.size or (is_cvrp and sequence[-1]):
        e = linear("decoder.instance_embedding.embed", x)
        r = linear("decoder.reference_embedding.embed", x[sequence[-1]])
        h = gru("decoder.rnn", r, h)
        c = scores("decoder.encoder_attn", torch.relu, h).softmax(0) @ e
        u = linear("decoder.pointer.fc2", linear("decoder.pointer.fc1", torch.cat([c, latent, r])))
        logits = scores("decoder.pointer", torch.tanh, u)
        allowed = [node for node in range(instance.size) if node not in sequence]
        if is_cvrp:
            allowed = [node for node in allowed if x[node, 3] < x[0, 2] + 1e-5]
            allowed += [0] if sequence[-1] else []
        node = max(allowed, key=lambda node: logits[node])
        if is_cvrp:
            x[:, 2] = x[0, 2] - x[node, 3] if node else 1
            x[node, 3], x[0, 3] = 0, x[0, 2] - 1
        r = linear("decoder.reference_embedding.embed", x[node])
        summary = gru("encoder.gru_decoder", torch.cat([r, c]), summary)
        sequence.append(node)
        all_logits.append(logits)
    return sequence, all_logits, (linear("encoder.fc1", summary), linear("encoder.fc2", summary))


def assert_decodes(network, instance, latent, sequence, logits):
    """Both engines make this sequence, and have these logits at its first steps."""
    fused, latents = FusedSpace(instance, network), np.array([latent])
    for space in (fused, TorchSpace(instance, network, "cpu")):
        (decoded,) = space.decode(latents).tolist()
        assert decoded == sequence + [0] * (len(decoded) - len(sequence))
    vehicles, decoder = Vehicles([instance], 1, "cpu"), network.decoder()
    queries = decoder.latent_query(torch.tensor(latents).float())
    state = torch.zeros_like(queries)
    for step, expected in enumerate(map(np.asarray, logits), start=1):
        found, state = decoder.step(vehicles, queries, state)
        assert found[0].numpy() == pytest.approx(expected, abs=1e-3)
        if not vehicles.visited.all():
            fused.decode(latents, step + 1)
            allowed = np.flatnonzero(vehicles.allowed())
            assert fused.tile.allowed[: len(allowed)].tolist() == allowed.tolist()
            assert fused.tile.scores[: len(allowed)] == pytest.approx(expected[allowed], abs=1e-3)
        vehicles.move(torch.tensor([[sequence[step]]]))


@pytest.mark.slow
@pytest.mark.parametrize("width", [12, 70])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_factorised_network_is_the_papers_at_any_width(checkpoint, small, problem, width):
    path, state = checkpoint(problem, width)
    network, (instance,) = load_network(path), small(problem)
    latent = torch.linspace(-1, 1, 5)
    sequence, logits, encoding = unfactorised(state, instance, latent)
    assert_decodes(network, instance, latent.tolist(), sequence, logits)
    found = network.encode(Vehicles([instance], 1, "cpu"), torch.tensor([sequence]))
    torch.testing.assert_close(torch.cat(found), torch.stack(encoding), atol=1e-4, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_engines_agree_on_feasible_solutions_in_any_batch(checkpoint, seed):
    generator = np.random.default_rng(seed)
    size, count = generator.integers(2, 35), generator.integers(1, 11)
    points, demands = generator.random((size, 2)), [0, *generator.integers(5, size=size - 1)]
    instance = CVRP(coordinates=points, demands=demands, capacity=4 + seed)
    instance = instance if seed % 3 else TSP(coordinates=points)
    network, latents = load_network(checkpoint(instance.problem)[0]), generator.random((count, 5))
    sequences = FusedSpace(instance, network).decode(latents)
    assert sequences.tolist() == TorchSpace(instance, network, "cpu").decode(latents).tolist()
    for sequence in sequences:
        routes = [part[1:] for part in np.split(sequence, np.flatnonzero(sequence == 0))]
        instance.check(routes if seed % 3 else sequence[:-1])


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
def test_tours_logits_probabilities_and_encodings_are_the_authors(authors_data, problem):
    recorded = json.loads((authors_data / f"{problem}_decode.json").read_text())
    network = load_network(authors_data / recorded["checkpoint"])
    assert network.bound.item() == pytest.approx(recorded["z_bound"])
    for case in recorded["cases"]:
        if "instance" in case:
            instance = load_dataset(case["name"], 4).instances[case["instance"]]
        elif problem == "tsp":
            instance = TSP(coordinates=case["coords"])
        else:
            loads = {"demands": [0, *case["demands"]], "capacity": case["capacity"]}
            instance = CVRP(coordinates=case["coords"], **loads)
        vehicles = Vehicles([instance], 1, "cpu")
        for decode in case["decodes"]:
            latent, tour = recorded["latents"][decode["latent"]], decode["tour"]
            logits = [decode[key] for key in sorted(decode) if key.startswith("logits_step")]
            assert_decodes(network, instance, latent, tour, logits)
            moves = network.log_probabilities(
                vehicles, torch.tensor([latent]), torch.tensor([tour])
            )
            assert moves[0].exp() == pytest.approx(np.exp(decode["step_log_probs"]), abs=1e-4)
        if encoder := case.get("encoder"):
            mean, log_variance = network.encode(vehicles, torch.tensor([encoder["sequence"]]))
            assert mean[0] == pytest.approx(encoder["mean"], abs=1e-4)
            assert log_variance[0] == pytest.approx(encoder["log_variance"], abs=1e-4)
