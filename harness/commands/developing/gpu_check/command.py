"""easbench check-gpu."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path
from typing import Annotated, TextIO

from typer import Option

from .....datasets import InputError
from .....datasets.common.storage import require_writable
from .....solvers.machine.exits import describe_exit
from ....store.anonymity import anonymous
from ....terminal import one_line

# The share of the time that the checks get. The timings follow, each alone on the GPU.
_CHECKS_SHARE = 0.55
# Kept back for ending the checks that are still running.
_RESERVE_SECONDS = 10
_MOST_JOBS = 14


def check_gpu(
    output: Annotated[Path, Option(metavar="FILE", help="Write a JSON line for each result here.")],
    device: Annotated[str, Option(metavar="cuda[:K]")] = "cuda",
    minutes: Annotated[float, Option(min=0, help="Stop any check still running by then.")] = 5,
    only: Annotated[
        list[str] | None,
        Option(metavar="PATTERN", help="Only these checks, such as 'time *'; may repeat."),
    ] = None,
    mock: Annotated[
        bool, Option("--mock", help="Rehearse on a mock GPU, which computes on the CPU.")
    ] = False,
) -> int:
    """Check and time the learned solvers on a GPU. Attach the file to a bug report."""
    started = time.monotonic()
    import joblib

    from .....solvers.machine.devices import gpu_environment, resolve_device
    from .checks import all_checks

    require_writable(output)
    if not device.startswith("cuda"):
        raise InputError(f"device {device}: name a GPU, as cuda or cuda:K")
    index = None if mock else int(resolve_device(device).partition(":")[2] or 0)
    variables = os.environ | gpu_environment(index) | {"OMP_NUM_THREADS": "1"}
    checks = all_checks()
    chosen = [one for one in checks if any(fnmatch(one.name, pattern) for pattern in only or "*")]
    if not chosen:
        raise InputError(f"--only matches no check; they are {', '.join(c.name for c in checks)}")
    seconds = 60 * minutes - _RESERVE_SECONDS
    timed = [check.name for check in chosen if check.is_timed]
    with output.open("w", encoding="utf-8") as file:
        session = _Session(file, variables, mock)
        session.run("machine", started + seconds)
        until = started + seconds * (_CHECKS_SHARE if timed else 1)
        with ThreadPoolExecutor(min(_MOST_JOBS, joblib.cpu_count())) as pool:
            names = [check.name for check in chosen if not check.is_timed]
            try:
                list(pool.map(lambda name: session.run(name, until), names))
            except BaseException:
                pool.shutdown(wait=False, cancel_futures=True)
                session.stop()
                raise
        for name in timed:
            session.run(name, started + seconds)
    counts = session.counts
    print(f"{', '.join(f'{count} {status}' for status, count in counts.items())}; see {output}")
    if counts["out of time"]:
        print("For the rest, give more --minutes, or name them with --only.")
    return int(bool(counts["failed"] or counts["out of time"]))


class _Session:
    """Runs each check in a process of its own, since one CUDA error spoils a whole process."""

    def __init__(self, file: TextIO, variables: dict[str, str], mock: bool) -> None:
        self.file, self.variables, self.mock = file, variables, mock
        self.counts: Counter[str] = Counter()
        self.lock = threading.Lock()
        self.processes: list[subprocess.Popen[str]] = []

    def run(self, name: str, deadline: float) -> None:
        """Run the check `name`, and record each result that comes before the `deadline`."""
        if (left := deadline - time.monotonic()) <= 0:
            return self._keep({"check": name, "status": "out of time"})
        command = [sys.executable, "-P", "-m", f"{__package__}.child", name, "mock" * self.mock]
        other_lines = []
        with subprocess.Popen(
            command,
            # With a terminal, a solver's error would open the debugger.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=self.variables,
            errors="replace",
        ) as process:
            self.processes.append(process)
            (timer := threading.Timer(left, process.kill)).start()
            try:
                for line in process.stdout or ():
                    if line.startswith('{"check"'):
                        self._keep(json.loads(line))
                    else:
                        other_lines.append(line)
                process.wait()
            finally:
                timer.cancel()
                process.kill()
        if process.returncode and time.monotonic() >= deadline:
            self._keep({"check": name, "status": "out of time"})
        elif process.returncode:
            message = f"its process {describe_exit(process.returncode)}"
            failure = {"status": "failed", "message": message, "output": "".join(other_lines[-40:])}
            self._keep({"check": name, **failure})

    def stop(self) -> None:
        """End the checks that are under way."""
        for process in self.processes:
            process.kill()

    def _keep(self, result: dict[str, object]) -> None:
        shown = (
            f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"
            for key, value in result.items()
            if key not in ("check", "status", "output", "traceback")
            and not isinstance(value, list | dict)
        )
        line = one_line(f"{result['status']:11}  {result['check']}  {', '.join(shown)}")
        with self.lock:
            self.counts[str(result["status"])] += 1
            print(json.dumps(anonymous(result, "")), file=self.file, flush=True)
            print(line, flush=True)
