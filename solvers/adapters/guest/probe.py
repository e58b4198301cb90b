"""What an interpreter has installed, and what an adapter would miss there. Nothing is imported."""

from __future__ import annotations

import ast
import importlib.metadata
import importlib.util
import json
import platform
import sys
from collections.abc import Iterator
from pathlib import Path


def main(adapter: str) -> None:
    """Print the versions here, and any missing module with the file that imports it, as JSON."""
    versions, path = installed_versions(), Path(adapter)
    has_numpy = importlib.util.find_spec("numpy")
    sys.path.insert(0, str(path.parent))
    missing = _missing_import(path) if has_numpy else ("numpy", "easbench")
    print("\n" + json.dumps({"versions": versions, "missing": missing}))


def installed_versions() -> dict[str, str]:
    """The version of Python, and of each package but pip."""
    found: dict[str, str] = {}
    for package in importlib.metadata.distributions():
        facts = package.metadata
        if facts["Name"] not in (None, "pip"):
            found.setdefault(facts["Name"], facts["Version"])
    return {"python": platform.python_version(), **dict(sorted(found.items()))}


def _missing_import(path: Path) -> tuple[str, str] | None:
    """The first that fails among the imports of `path`, and of the modules beside it."""
    for module, importer in _certain_imports(path, {path}):
        if module is None:
            break
        if module not in sys.modules and importlib.util.find_spec(module) is None:
            return module, importer.name
    return None


def _certain_imports(path: Path, seen: set[Path]) -> Iterator[tuple[str | None, Path]]:
    """Each top-level package that loading `path` imports, with the file that names it.

    None stands for other code, which may change where later imports are found.
    """
    try:
        statements = ast.parse(path.read_bytes()).body
    except (SyntaxError, ValueError):
        return
    for statement in statements:
        names = []
        if isinstance(statement, ast.Import):
            names = [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and not statement.level:
            names = [str(statement.module)]
        elif any(word in ast.unparse(statement) for word in ("sys.path", "sys.modules", "site.")):
            yield None, path
        for name in (name.partition(".")[0] for name in names):
            yield name, path
            for file in (path.with_name(f"{name}.py"), path.with_name(name) / "__init__.py"):
                if file.is_file() and file not in seen:
                    seen.add(file)
                    yield from _certain_imports(file, seen)
