"""Random instances with the variety of Solomon's: clusters, wide windows and long routes."""

import math
from typing import Any

import numpy as np

from ..routing.scatter import SIDE, random_clustering, scattered_points, uniform_points

# The chances of open routes, pickups, a limit on length and time windows.
_RULE_CHANCES = (0.25, 0.25, 0.25, 0.8)


def draw_solomon_style(customers: int, state: np.random.RandomState) -> dict[str, Any]:
    """The fields of a VRP instance whose settings are themselves drawn."""

    def log_uniform(low: float, high: float) -> float:
        return float(low * (high / low) ** state.uniform())

    is_open, has_pickups, has_limit, has_windows = state.rand(4) < _RULE_CHANCES
    depot = np.full((1, 2), SIDE / 2) if state.rand() < 0.6 else uniform_points(state, 1)
    points = np.vstack([depot, _customers(state, customers)])
    away, spacing = np.linalg.norm(points - depot, axis=1), SIDE / math.sqrt(customers)
    loads, route = np.append(0, state.randint(1, 41, customers)), log_uniform(5, 50)
    is_pickup = (state.rand(customers + 1) < state.uniform(0.1, 0.5)) & has_pickups
    fields = {
        "coordinates": points,
        "demands": loads * ~is_pickup,
        "pickups": loads * is_pickup,
        "capacity": max(40, round(route * loads.mean() * state.uniform(1, 1.5))),
        "open_routes": is_open,
    }
    if has_limit:
        fields["distance_limit"] = 2 * away.max() + route * spacing * state.uniform(0.02, 0.5)
    if has_windows:
        service = spacing * log_uniform(0.3, 8)
        horizon = 2 * away.max() + service + route * (service + spacing) * state.uniform(0.3, 1.5)
        last = horizon - away - service
        middles = state.uniform(away, last)
        widths = horizon * log_uniform(0.02, 0.6) * state.uniform(0.5, 1.5, customers + 1)
        widths[state.rand(customers + 1) < state.choice([0, 0, 0.25, 0.5, 0.75])] = 2 * horizon
        windows = np.stack([middles - widths / 2, middles + widths / 2], 1).clip(0, last[:, None])
        windows[0] = 0, horizon
        fields |= {"time_windows": windows, "service_times": service * np.sign(loads)}
    return fields


def _customers(state: np.random.RandomState, count: int) -> np.ndarray:
    """Placed as in the X instances, or with half or all of them in tight clusters of about ten."""
    if state.rand() < 0.5:
        return scattered_points(state, count, *random_clustering(state))
    points, centres = uniform_points(state, count), uniform_points(state, 1 + count // 10)
    clustered = centres[state.randint(len(centres), size=count)]
    clustered = clustered + state.normal(0, 0.4 * SIDE / math.sqrt(count), (count, 2))
    return np.where(state.rand(count, 1) < state.choice([0.5, 1]), clustered, points)
