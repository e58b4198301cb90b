import pytest

from easbench.solvers.machine.memory import free_memory

VERSIONS = {
    "0::/slurm/job_7/step_0": ("", "memory.max", "anon 1000\nfile 3000\n", "max"),
    "5:cpu:/\n4:memory:/slurm/job_7/step_0": (
        "memory",
        "memory.limit_in_bytes",
        "rss 7\ntotal_rss 1000",
        str(2**63 - 4096),
    ),
}


@pytest.mark.parametrize("membership", VERSIONS)
@pytest.mark.parametrize("limited", ["", "slurm/job_7", "slurm/job_7/step_0", "slurm/job_8"])
def test_the_limit_of_a_container_or_of_ones_own_job_bounds_the_memory(
    tmp_path, membership, limited
):
    controller, limit_file, statistics, unlimited = VERSIONS[membership]
    (tmp_path / "cgroup").write_text(membership + "\n")
    for group in ("", "slurm/job_7", "slurm/job_7/step_0", "slurm/job_8"):
        (folder := tmp_path / controller / group).mkdir(parents=True, exist_ok=True)
        (folder / limit_file).write_text("5000\n" if group == limited else unlimited)
        (folder / "memory.stat").write_text(statistics)
    free = free_memory(tmp_path, tmp_path / "cgroup")
    assert free > 10**6 if limited == "slurm/job_8" else free == 4000


def test_a_group_that_is_over_its_limit_has_nothing_free(tmp_path):
    (tmp_path / "cgroup").write_text("0::/\n")
    (tmp_path / "memory.max").write_text("500\n")
    (tmp_path / "memory.stat").write_text("anon 1000\n")
    assert free_memory(tmp_path, tmp_path / "cgroup") == 0
