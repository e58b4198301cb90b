"""Words for how a process ended."""

import signal


def describe_exit(code: int) -> str:
    """A phrase such as "exited with status 1" for an exit `code`. A signal's is negative."""
    if code >= 0:
        return f"exited with status {code}"
    name = signal.Signals(-code).name if -code in set(signal.Signals) else f"signal {-code}"
    return f"was killed by {name} ({signal.strsignal(-code)})"


def last_line(output: bytes) -> str:
    """The last line of a process's `output` that is not blank, cut to 300 characters."""
    # Python's crash report says less about the cause than the lines before it.
    output = output.partition(b"Fatal Python error")[0]
    lines = output[-2000:].decode(errors="replace").strip().splitlines()
    return lines[-1].strip()[-300:] if lines else "no output"
