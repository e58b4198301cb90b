"""The conditional variational autoencoder, and its decoder with linear maps multiplied out."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor, nn

from ...routing.rule import has_depot
from ..network import Network, NetworkConfig
from .vehicles import Vehicles


@dataclass(frozen=True)
class CvaeConfig(NetworkConfig):
    """The autoencoder's sizes. The defaults are the authors'."""

    width: int = 128
    # The length of a latent vector.
    latent: int = 100


class Affine(NamedTuple):
    """The map x @ matrix + bias."""

    matrix: Tensor  # [input, output]
    bias: Tensor  # [output]

    def __call__(self, inputs: Tensor) -> Tensor:
        return torch.addmm(self.bias, inputs, self.matrix)

    def then(self, matrix: Tensor, bias: Tensor | float = 0.0) -> "Affine":
        """This map followed by another."""
        return Affine(self.matrix @ matrix, self.bias @ matrix + bias)


class Decoder(NamedTuple):
    """The decoder as maps of a node's two or four features, of the GRU's state and of the latent.

    Embeddings are linear and attention shares sum to 1, so the context is the embedding of the
    weighted mean of the features. No node is ever embedded.
    """

    input_gates: Affine  # features → [3 * width]: the GRU's reset, update and candidate
    state_gates: Affine  # state → [3 * width]
    attention_keys: Affine  # features → [width]
    attention_query: Tensor  # [width, width], of the state
    attention_v: Tensor  # [width]
    pointer_keys: Affine  # features → [width]
    # The pointer's query is the sum of the next two.
    latent_query: Affine  # latent → [width]
    step_query: Tensor  # [2 * feature, width], of the mean features and the current node's
    pointer_v: Tensor  # [width]

    def glimpse(self, features: Tensor, here: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """The attention's mean of features [batch, node, feature], and the GRU's next state.

        `here` [batch, feature] is the current node's, and `state` is [batch, width].
        """
        reset, update, candidate = self.input_gates(here).chunk(3, dim=1)
        old_reset, old_update, old = self.state_gates(state).chunk(3, dim=1)
        candidate = candidate.addcmul((reset + old_reset).sigmoid(), old).tanh()
        state = candidate.lerp(state, (update + old_update).sigmoid())
        sums = _key_plus_query(features, self.attention_keys, state @ self.attention_query)
        shares = (sums.relu_() @ self.attention_v).softmax(1)
        return (shares[:, None] @ features)[:, 0], state

    def step(self, vehicles: Vehicles, queries: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """The unmasked logits [batch, node] of the next move, and the GRU's next state.

        `queries` [batch, width] is `latent_query` of the latent vectors. The first state is zero.
        """
        features = vehicles.features()
        here = vehicles.here(features)
        mean, state = self.glimpse(features, here, state)
        queries = queries.addmm(torch.cat([mean, here], dim=1), self.step_query)
        return _key_plus_query(features, self.pointer_keys, queries).tanh_() @ self.pointer_v, state


def _key_plus_query(features: Tensor, keys: Affine, queries: Tensor) -> Tensor:
    matrices = keys.matrix.expand(len(features), -1, -1)
    return torch.baddbmm((queries + keys.bias)[:, None], features, matrices)


class Cvae(Network):
    """Encodes a solution of an instance as a latent vector, and decodes any such vector."""

    model = "cvae-opt"
    config: CvaeConfig
    # Latent vectors are searched for within ±bound in each coordinate.
    bound: Tensor

    def __init__(self, config: CvaeConfig) -> None:
        super().__init__()
        self.config, width = config, config.width
        features = 4 if has_depot(config.problem) else 2
        self.node_embedding, self.current_embedding = (nn.Linear(features, width) for _ in range(2))
        self.gru = nn.GRUCell(width, width)
        self.attention_w, self.pointer_w = (
            nn.Parameter(torch.empty(2 * width, width)) for _ in range(2)
        )
        self.attention_v, self.pointer_v = (nn.Parameter(torch.empty(width, 1)) for _ in range(2))
        self.fc1 = nn.Linear(2 * width + config.latent, 2 * width)
        self.fc2 = nn.Linear(2 * width, width)
        self.encoder_gru = nn.GRUCell(2 * width, width)
        self.mean, self.log_variance = (nn.Linear(width, config.latent) for _ in range(2))
        self.register_buffer("bound", torch.tensor(0.0))
        for parameter in self.parameters():
            if parameter.ndim == 2:
                nn.init.xavier_uniform_(parameter)

    def decoder(self) -> Decoder:
        """The factorised decoder. Gradients flow through it to the parameters."""
        width, gru = self.config.width, self.gru
        node, current = _affine(self.node_embedding), _affine(self.current_embedding)
        attention_keys, attention_query = self.attention_w.chunk(2)
        pointer_keys, pointer_query = self.pointer_w.chunk(2)
        query = _affine(self.fc1).then(*_affine(self.fc2)).then(pointer_query)
        of_context, of_latent, of_current = query.matrix.split([width, self.config.latent, width])
        mean, here = node.then(of_context), current.then(of_current)
        return Decoder(
            input_gates=current.then(gru.weight_ih.T, gru.bias_ih),
            state_gates=Affine(gru.weight_hh.T, gru.bias_hh),
            attention_keys=node.then(attention_keys),
            attention_query=attention_query,
            attention_v=self.attention_v[:, 0],
            pointer_keys=node.then(pointer_keys),
            latent_query=Affine(of_latent, query.bias + mean.bias + here.bias),
            step_query=torch.cat([mean.matrix, here.matrix]),
            pointer_v=self.pointer_v[:, 0],
        )

    def encode(self, vehicles: Vehicles, sequences: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and log-variance [batch, latent] of solutions, given as nodes [batch, visit]."""
        decoder = self.decoder()
        state = summary = vehicles.points.new_zeros(len(sequences), self.config.width)
        vehicles.start_at(sequences[:, :1])
        features = vehicles.features()
        for nodes in sequences[:, 1:].split(1, dim=1):
            mean, state = decoder.glimpse(features, vehicles.here(features), state)
            vehicles.move(nodes)
            features = vehicles.features()
            inputs = self.current_embedding(vehicles.here(features)), self.node_embedding(mean)
            summary = self.encoder_gru(torch.cat(inputs, dim=1), summary)
        return self.mean(summary), self.log_variance(summary)

    def log_probabilities(self, vehicles: Vehicles, latents: Tensor, sequences: Tensor) -> Tensor:
        """The log-probability of each move in `sequences` [batch, visit], given the latents."""
        decoder = self.decoder()
        queries, moves = decoder.latent_query(latents), []
        state = torch.zeros_like(queries)
        vehicles.start_at(sequences[:, :1])
        for nodes in sequences[:, 1:].split(1, dim=1):
            logits, state = decoder.step(vehicles, queries, state)
            logits = logits.masked_fill(~vehicles.allowed(), -torch.inf)
            moves.append(logits.log_softmax(1).gather(1, nodes))
            vehicles.move(nodes)
        return torch.cat(moves, dim=1)


def _affine(layer: nn.Linear) -> Affine:
    return Affine(layer.weight.T, layer.bias)
