"""--debug."""

import subprocess

import pytest

STOPS = """
    def solve(instance, run):
        secret = 6 * 7
        if instance.name == "1":
            breakpoint()
        return range(6)
"""


@pytest.mark.slow
def test_a_breakpoint_has_the_terminal_and_the_runs_are_not_trusted(function_file, cli, tmp_path):
    words = (
        "run",
        "--dataset=tsp6",
        "--limit=2",
        "--time-limit=9",
        f"--solver={function_file(STOPS)}",
    )

    def debug(typed):
        command = cli.command(*words, "--debug")
        return subprocess.run(command, cwd=tmp_path, input=typed, capture_output=True, text=True)

    done = debug("p secret\ncontinue\n")
    assert done.returncode == 0 and "(Pdb) 42" in done.stdout, done.stderr
    assert "debug runs" in done.stdout
    assert debug("quit\n").returncode == 130
    assert "2 runs to do" in cli(*words, env={"PYTHONBREAKPOINT": "0"}).stderr
