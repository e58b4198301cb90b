"""A user's own Python environment: finding it, describing it, and keeping ours out of it."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from ...datasets import InputError
from ..machine.exits import describe_exit, last_line
from .guest.observer import STARTUP, VARIABLE

GUEST = Path(__file__).with_name("guest") / "__main__.py"
_OURS = ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "__PYVENV_LAUNCHER__")
_PROBE_SECONDS = 120
_CHECK_VERSION = (
    "import runpy, sys\n"
    "if sys.version_info < (3, 9): sys.exit('it is Python %d.%d' % sys.version_info[:2])\n"
    "sys.path[:] = filter(None, sys.path); del sys.argv[0]\n"
    "runpy.run_path(sys.argv[0], run_name='__main__')"
)


class Environment(NamedTuple):
    """An interpreter, and the versions of Python and of each package in it."""

    interpreter: Path
    versions: dict[str, str]


def find_environment(python: str, adapter: Path) -> Environment:
    """The environment whose interpreter or folder is `python`. Raises InputError if it is unfit.

    The `adapter` is only read, since loading it may take long or need a GPU.
    """
    path = Path(python).expanduser()
    found = shutil.which(path / "bin" / "python" if path.is_dir() else os.path.expanduser(python))  # noqa: PTH111
    if not found:
        raise InputError(
            f"python={python}: no such interpreter; give its path, such as venv/bin/python"
        )
    # Not resolved: a virtual environment's interpreter is a link to another.
    interpreter = Path(found).absolute()
    try:
        done = subprocess.run(
            [interpreter, "-c", _CHECK_VERSION, GUEST, "probe", adapter],
            env=variables_for(interpreter),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PROBE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = getattr(error, "strerror", f"no answer in {_PROBE_SECONDS} s")
        raise InputError(f"python={python}: cannot run it ({cause}); check the path") from None
    try:
        answer = json.loads(done.stdout.splitlines()[-1])
        versions, missing = answer["versions"], answer["missing"]
    except (ValueError, LookupError, TypeError):
        cause = last_line(done.stderr) if done.stderr else f"it {describe_exit(done.returncode)}"
        raise InputError(f"python={python}: {cause}; give a Python of 3.9 or later") from None
    if missing:
        module, importer = missing
        fix = f"install it with {python} -m pip"
        raise InputError(
            f"python={python}: has no module {module}, which {importer} imports; "
            + ("remove that import: a function needs none" if module == "easbench" else fix)
        )
    return Environment(interpreter, versions)


def variables_for(interpreter: Path | None = None) -> dict[str, str]:
    """Our environment variables, less those that lead to our packages, for this `interpreter`."""
    variables = {name: value for name, value in os.environ.items() if name not in _OURS}
    if VARIABLE in variables:
        variables["PYTHONPATH"] = STARTUP
    if interpreter:
        variables["PATH"] = os.pathsep.join([str(interpreter.parent), *os.get_exec_path()])
    return variables | {"PYTHONUNBUFFERED": "1"}
