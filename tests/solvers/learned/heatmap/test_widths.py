import time

import pytest

from easbench.solvers import Budget, Run
from easbench.solvers.learned.heatmap.widths import pass_widths, widest_beam


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        (Budget(), [10_000]),
        (Budget(iterations=200), [10_000]),
        (Budget(seconds=1e6), [1, 2, 19, 156, 1250, 10_000]),
        (Budget(seconds=1e6, iterations=2), [1250, 10_000]),
        (Budget(seconds=1e-9), [1]),
    ],
)
def test_only_a_time_limit_leads_to_narrower_passes_first(budget, expected):
    assert list(pass_widths(10_000, Run(budget))) == expected


@pytest.mark.parametrize("seconds", [0.3, 1, 2.5, 7, 20, 100])
def test_the_passes_end_within_the_time_and_the_widest_takes_a_good_part(monkeypatch, seconds):
    now, widths = 0.0, []
    monkeypatch.setattr(time, "perf_counter", lambda: now)
    for width in pass_widths(10**6, Run(Budget(seconds), started=0.0)):
        now += 0.005 + 1e-4 * width
        widths.append(width)
    assert now <= seconds and 1e-4 * widths[-1] > 0.25 * seconds and widths == sorted(widths)


def test_the_widest_beam_leaves_a_margin_and_is_a_round_number():
    assert [widest_beam(1000, free) for free in (0, 10**4, 1_234_567_890)] == [1, 9, 1_100_000]
