"""An estimate of the GPU memory that the torch engines' loop takes. docs/gpu.md gives its basis."""

from typing import NamedTuple

from .decoding import KEPT_BYTES, chunk_steps


class Footprint(NamedTuple):
    """The sizes of a policy's tensors on one instance."""

    nodes: int
    width: int
    # Of the longest rollout.
    steps: int
    # For one rollout and step: all the floats that it works on, and those in its largest tensor.
    floats: int
    largest: int
    # What a lane needs whatever its rollouts, and what a rollout needs without a gradient.
    lane_bytes: int
    rollout_bytes: int
    # What the backward pass needs of one rollout's step.
    observation_bytes: int
    # What the encoder needs for the instance, before any rollout.
    encoder_bytes: int = 0

    def total(self, method: str, lanes: int, rollouts: int) -> int:
        """The bytes of a search by `method`. Active search takes one instance, whatever this is."""
        # One more rollout replays the incumbent.
        rollouts, lane_bytes, rollout_bytes = rollouts + 1, self.lane_bytes, self.rollout_bytes
        if method in ("emb", "lay"):
            if self.observation_bytes * rollouts * self.nodes <= KEPT_BYTES:
                rollout_bytes += self.observation_bytes * self.steps
            chunk = chunk_steps(self.largest * rollouts) * self.floats
            rollout_bytes += chunk * (32 if method == "lay" else 20)
        if method == "lay":
            lane_bytes += 64 * self.width**2
        return lanes * lane_bytes + max(self.encoder_bytes, lanes * rollouts * rollout_bytes)
