"""The sixteen variants of RouteFinder (Berto et al.), and its generator of instances."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

RULES = ("o", "b", "l", "tw")
_HORIZON, _LONGEST_LIMIT, _PICKUP_SHARE = 4.6, 2.8, 0.2


def _variant_name(is_open: bool, has_pickups: bool, has_limit: bool, has_windows: bool) -> str:
    name = "o" * is_open + "vrp" + "b" * has_pickups + "l" * has_limit + "tw" * has_windows
    return "cvrp" if name == "vrp" else name


# Which of the RULES each variant has, by its name.
VARIANTS = {_variant_name(*has): has for has in product((False, True), repeat=len(RULES))}


def draw_fields(
    state: np.random.RandomState, size: int, rules: np.ndarray
) -> Iterator[dict[str, Any]]:
    """The fields of instances of `size` customers, each with its row of `rules` [instance, rule].

    The published sets depend on the order of the draws, and on the number of instances.
    """
    shape = len(rules), size
    _, any_pickups, any_limit, any_windows = map(np.any, rules.T)
    points, demands = state.uniform(size=(len(rules), size + 1, 2)), state.randint(1, 10, shape)
    away = np.linalg.norm(points[:, 1:] - points[:, :1], axis=2)
    if any_pickups:
        is_pickup, pickups = state.rand(*shape) < _PICKUP_SHARE, np.zeros_like(demands)
        pickups[is_pickup] = state.randint(1, 10, is_pickup.sum())
    if any_windows:
        services, widths = 0.15 + 0.03 * state.rand(*shape), 0.18 + 0.02 * state.rand(*shape)
        opens = away + (_HORIZON - services - widths - 2 * away) * state.rand(*shape)
        windows = np.stack([opens, opens + widths], axis=2)
    if any_limit:
        least = 2 * away.max(axis=1) + 1e-6
        limits = state.uniform(least, np.maximum(_LONGEST_LIMIT, least + 1e-6))
    for at, (is_open, has_pickups, has_limit, has_windows) in enumerate(rules):
        fields = {
            "coordinates": points[at].astype(np.float32),
            "demands": np.append(0, demands[at]),
            "capacity": _capacity(size),
            "open_routes": is_open,
        }
        if has_pickups:
            fields["pickups"] = np.append(0, pickups[at])
            fields["demands"] = np.append(0, demands[at] * ~is_pickup[at])
        if has_limit:
            fields["distance_limit"] = np.float32(limits[at])
        if has_windows:
            fields["time_windows"] = np.vstack([[0, _HORIZON], windows[at]]).astype(np.float32)
            fields["service_times"] = np.append(0, services[at]).astype(np.float32)
        yield fields


def _capacity(customers: int) -> int:
    """40 for 50 customers and 50 for 100. It grows no further past 1,000."""
    return 30 + min(customers, 1000) // 5 if customers > 20 else 30
