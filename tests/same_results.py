"""Compares every solver's objectives here with those at another commit. See CONTRIBUTING.md.

Learned solvers round differently on each kind of CPU, so no stored figure could do this job.
"""

import csv
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATASETS = {"tsp": "tsp30-val", "cvrp": "cvrp30-val", "vrp": "vrp30-val", "jssp": "jssp6x6-val"}
# These bring a long default down, or stand in for what cannot be downloaded everywhere.
OPTIONS = {"hgs": "patience=200", "lkh": "trials=100", "ortools": "solutions=20"}


def objectives(package, out):
    """By solver, dataset and instance, with the three folders in `package`."""

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(package)}
        done = subprocess.run([sys.executable, *arguments], env=environment, stdout=subprocess.PIPE)
        return done.stdout.decode()

    def easbench(*arguments):
        return python("-c", "from easbench.harness.cli import main; main()", *arguments)

    suite = out.with_suffix(".toml")
    text = "limit = 3\nseeds = [5]\niterations = 12\n"
    listed = re.findall(r"^(?!command )(\S+) +\[(.*?)\]", easbench("list", "solvers"), re.M)
    for name, problems in listed:
        spec = f"{name}:{OPTIONS[name]}" if name in OPTIONS else name
        datasets = [DATASETS[problem] for problem in problems.split(", ") if problem in DATASETS]
        text += f"[[part]]\ndatasets = {datasets}\nsolvers = '{spec}'\n"
    suite.write_text(text)
    easbench("run", suite, "--out", out, "--device", "cpu")
    rows = csv.DictReader(io.StringIO(easbench("export", out)))
    return {(row["solver"], row["dataset"], row["instance"]): row["objective"] for row in rows}


def main(commit):
    with tempfile.TemporaryDirectory() as name:
        scratch, folders = Path(name), ("datasets", "solvers", "harness")
        archive = subprocess.check_output(["git", "archive", commit, *folders], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(scratch / "then" / "easbench", filter="data")
        (scratch / "now").mkdir()
        (scratch / "now" / "easbench").symlink_to(ROOT)
        then, now = (objectives(scratch / one, scratch / f"{one}-runs") for one in ("then", "now"))
    solved = [key for key in then if then[key]]
    differing = sorted({key[:2] for key in solved if now.get(key) != then[key]})
    for solver, dataset in differing:
        print(f"differs: {solver} on {dataset}")
    for solver in sorted({key[0] for key in then} - {key[0] for key in solved}):
        print(f"not compared, since it solved nothing at {commit}: {solver}")
    same = sum(now.get(key) == then[key] for key in solved)
    print(f"{same} of {len(solved)} objectives are the same as at {commit}")
    return int(bool(differing) or not solved)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
