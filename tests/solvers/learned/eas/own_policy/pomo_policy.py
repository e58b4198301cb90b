"""POMO as a user would write it through the public interface, around our encoder's weights."""

import torch
import torch.nn.functional as F

from easbench.solvers import EasLayer, Policy


def at(table, nodes):
    return table.gather(1, nodes[..., None].expand(-1, -1, table.shape[2]))


class PublicPomo(Policy):
    eas_emb = "keys"

    def __init__(self, pomo):
        super().__init__()
        self.pomo, self.problems = pomo, (pomo.config.problem,)
        self.layer = EasLayer(pomo.width)

    def by_head(self, tensor):
        return tensor.unflatten(2, (self.pomo.config.heads, -1)).transpose(1, 2)

    def encode(self, inputs):
        points = inputs["points"]
        parts = self.pomo.encode(points, inputs.get("demands", points[..., 0]))
        return {
            "of_last": parts.last_queries,
            "of_context": parts.context_queries,
            "glimpse_keys": self.by_head(parts.glimpse_keys),
            "values": self.by_head(parts.values),
            "keys": parts.keys,
        }

    def score(self, encoded, state):
        if "room" in state:
            context = state["room"][..., None] * encoded["of_context"]
        else:
            context = at(encoded["of_context"], state["first"])
        queries = self.by_head(at(encoded["of_last"], state["last"]) + context)
        heads = F.scaled_dot_product_attention(
            queries, encoded["glimpse_keys"], encoded["values"], state["allowed"][:, None], scale=1
        )
        glimpse = self.pomo.combine(self.layer(heads.transpose(1, 2).flatten(2)))
        return 10 * torch.tanh(glimpse @ encoded["keys"].mT / self.pomo.width**0.5)
