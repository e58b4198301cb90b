import hashlib
import sys

import pytest

from easbench.datasets import load_dataset
from easbench.harness import run


@pytest.mark.slow
def test_an_external_program_runs_from_a_suite_file_with_no_shell(tmp_path):
    (tmp_path / "my solver.py").write_text(
        "import sys, time\n"
        "assert sys.argv[3] == '$(touch x);7' and 'DIMENSION : 4' in open(sys.argv[1]).read()\n"
        "open(sys.argv[2], 'w').write('1 3 2 4')\n"
        "time.sleep(60)\n"
    )
    (tmp_path / "suite.toml").write_text(
        f"""datasets = ["tsp4"]
        limit = 1
        seeds = [7]
        time_limit = 1.5
        [[solvers]]
        name = "command"
        template = "{sys.executable} 'my solver.py' {{instance}} {{solution}} '$(touch x);{{seed}}'"
        """
    )
    (row,) = run(tmp_path / "suite.toml", out=tmp_path / "out").itertuples()
    assert row.objective == load_dataset("tsp4", 1).instances[0].objective([0, 2, 1, 3])
    assert "last incumbent is kept" in row.message


def test_the_build_is_the_hash_of_the_program_as_it_is_now(solve, install_program):
    instance = load_dataset("tsp4", 1).instances[0]
    for tour in ("1 2 3 4", "1 3 2 4 "):
        program = install_program("mine", f"import sys; open(sys.argv[2], 'w').write({tour!r})")
        details = solve("command:template=mine {instance} {solution}", instance).result.details
        digest = hashlib.sha256(program.read_bytes()).hexdigest()[:16]
        assert details["build"] == f"mine sha256:{digest}"


@pytest.mark.parametrize(
    ("source", "cause"), [("raise SystemExit(3)", "status 3"), ("pass", "wrote no solution")]
)
def test_a_program_that_fails_is_an_error(solve, install_program, source, cause):
    install_program("mine", source)
    with pytest.raises(RuntimeError, match=cause):
        solve("command:template=mine {instance} {solution}", load_dataset("tsp4", 1).instances[0])
