"""Python runs this as it starts, in any process below a worker, whose PYTHONPATH leads here."""

# ruff: noqa: PTH118, PTH120
import os
import sys

_folder = os.path.dirname(__file__)
sys.path[:] = [entry for entry in sys.path if entry != _folder]

# A solver may start any Python.
if sys.version_info >= (3, 8) and "EASBENCH_OBSERVER" in os.environ:
    import json
    from importlib.machinery import SourceFileLoader

    _file = os.path.join(os.path.dirname(_folder), "observer.py")
    _module = type(sys)("easbench_observer")
    _module.__file__ = _file
    SourceFileLoader(_module.__name__, _file).exec_module(_module)
    _module.Observer(*json.loads(os.environ[_module.VARIABLE])).install()

# The environment may have a module of this name too, which must still run.
_this = sys.modules.pop(__name__)
try:
    __import__(__name__)
except ImportError:
    sys.modules[__name__] = _this
