"""How a network's logits are scaled to suit each search."""

# DPDP's authors use no edge with less heat than this.
DPDP_THRESHOLD = 1e-5
# By solver and problem, for the sparse network: chosen on validation instances.
_OFFSETS = {("dpdp", "tsp"): 2.5, ("dpdp", "cvrp"): 4.0, ("gcn-bs", "tsp"): 0.0}


def default_offset(solver: str, problem: str, architecture: str) -> float:
    """The offset that is added to a network's logits for this `solver`.

    The authors weight their loss, which inflates the dense network's odds about 49-fold, and DPDP
    depends on that. The sparse network's loss is unweighted, so its odds are inflated afterwards.
    """
    return _OFFSETS[solver, problem] if architecture == "sparse" else 0.0
