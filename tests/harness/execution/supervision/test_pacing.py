import pytest

from easbench.harness import run
from easbench.harness.execution.supervision.supervisor import Pace


@pytest.mark.parametrize(
    ("launching", "each", "longest"), [(5, 1.2, 60), (5, 0.01, 60), (100, 0.1, 153), (0, 20, 480)]
)
def test_batches_grow_until_they_take_a_minute_or_a_little_more_than_the_first(
    launching, each, longest
):
    pace, times = Pace(), []
    for _ in range(12):
        size = min(pace.limit, 512)
        times.append(launching + each * size)
        pace.note(size, times[-1])
    assert max(times) <= longest and (size == 512 or times[-1] > 0.9 * longest)


def test_a_gpus_first_batch_is_small_so_that_something_is_soon_stored(gpus, batched, tmp_path):
    gpus(1)
    run(datasets="tsp6", solvers=batched(size=500), limit=200, device="cuda", out=tmp_path)
    assert batched.sizes() == [16, 128, 56]


def test_a_slow_batch_lowers_the_limit_even_if_it_was_not_full():
    pace = Pace(limit=256, allowed_seconds=60)
    pace.note(100, 120)
    assert pace.limit == 50
