"""The parent of a worker, which outlives it to clean up.

A worker that is stuck in compiled code cannot clean up, nor can a harness that was killed. So this
process waits until the worker ends or the harness closes a socket. Then it kills every descendant
and removes the scratch folder.
"""

import contextlib
import os
import select
import shutil
import signal
import sys
from typing import NoReturn

from .descendants import adopt_orphans, kill_descendants


def main(channel: int, lifeline: int, scratch: str) -> NoReturn:
    """Fork a worker that serves the socket `channel`, and clean up after it.

    The harness holds the other end of the socket `lifeline`, and is told the worker's exit status
    through it. `scratch` is the worker's temporary folder.
    """
    adopt_orphans()
    worker = os.fork()
    if worker == 0:
        os.close(lifeline)
        os.setpgid(0, 0)
        # Only after the fork, so that the guardian stays small.
        from .worker import serve

        serve(channel)
    os.close(channel)
    wakeup, alarm = os.pipe()
    os.set_blocking(alarm, False)
    signal.set_wakeup_fd(alarm)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    while (ended := os.waitpid(worker, os.WNOHANG))[0] == 0:
        ready = select.select([lifeline, wakeup], [], [])[0]
        if lifeline in ready or set(os.read(wakeup, 64)) != {signal.SIGCHLD}:
            break
    with contextlib.suppress(OSError):
        os.killpg(worker, signal.SIGKILL)
    kill_descendants()
    shutil.rmtree(scratch, ignore_errors=True)
    status = os.waitstatus_to_exitcode(ended[1]) if ended[0] else -signal.SIGKILL
    with contextlib.suppress(OSError):
        os.write(lifeline, str(status).encode())
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
