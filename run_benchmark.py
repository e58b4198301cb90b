"""`python run_benchmark.py ARGS` is `easbench run ARGS`."""

import sys

try:
    from easbench.harness.cli import main
except ModuleNotFoundError:
    sys.exit(
        "easbench is not installed for this Python: run `make install`, then use .venv/bin/python"
    )

if __name__ == "__main__":
    main(["run", *sys.argv[1:]])
