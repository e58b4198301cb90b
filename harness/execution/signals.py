"""Ending a run in good order when its terminal closes or a scheduler ends its job."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_ENDINGS = (signal.SIGTERM, signal.SIGHUP)
# A closing terminal and its shell each send SIGHUP, and the second must not break into the
# clean-up that the first began.
_CLEAN_UP_SECONDS = 10


class _Interrupter:
    """A signal handler that raises KeyboardInterrupt, as Ctrl-C does."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.raised_at = -math.inf

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if time.monotonic() - self.raised_at > _CLEAN_UP_SECONDS:
            self.received, self.raised_at = number, time.monotonic()
            raise KeyboardInterrupt


def interrupt_on_signals() -> None:
    """For a command: from now on, SIGINT, SIGTERM and SIGHUP raise KeyboardInterrupt."""
    # A shell starts background jobs with SIGINT ignored, and those too must stop when told.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    interrupter = _Interrupter()
    signal.signal(signal.SIGTERM, interrupter)
    # `nohup` ignores SIGHUP so that a run outlives its terminal.
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, interrupter)


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """For a library call: SIGTERM and SIGHUP still end the process, but unwind this block first.

    A signal that the program handles or ignores is left to it.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = [one for one in _ENDINGS if in_main_thread and signal.getsignal(one) == signal.SIG_DFL]
    interrupter = _Interrupter()
    try:
        for number in taken:
            signal.signal(number, interrupter)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if interrupter.received is not None:
            signal.raise_signal(interrupter.received)
