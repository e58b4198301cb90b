"""What a file with `def solve` declares, found without running it."""

import ast
import pathlib
import typing
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from ...datasets import InputError
from ...datasets.common.syntax import bound_by
from .functions import DECLARATIONS

_FUNCTIONS = ("solve", "prepare", "batch_size", "solve_batch")
# What an option's annotation may use.
_TYPES = {"pathlib": pathlib, "Path": Path, "typing": typing, **vars(typing)}
_UNKNOWN = ast.Constant(...)


def outline_of(path: Path) -> ModuleType:
    """The module at `path` with only its constants, and with functions that do nothing.

    Raises InputError if it cannot be read, or if a declaration is not a constant.
    """
    try:
        tree = ast.parse(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path}: {type(error).__name__}: {error}; correct the file") from None
    outline, constants = ModuleType(path.stem), dict[str, ast.expr]()
    for statement in tree.body:
        if isinstance(statement, ast.FunctionDef) and statement.name in _FUNCTIONS:
            setattr(outline, statement.name, _emptied(statement, constants))
            continue
        value = _constant(getattr(statement, "value", None), constants)
        for name in bound_by(statement):
            constants[name] = value if _assigns_whole(statement) else _UNKNOWN
            if name in _FUNCTIONS:
                setattr(outline, name, lambda *arguments, **options: None)
            elif name in DECLARATIONS and _assigns_whole(statement):
                if value is _UNKNOWN:
                    raise InputError(
                        f"{path}: `{name}` is read without running the file; write its value out"
                    )
                setattr(outline, name, ast.literal_eval(value))
    return outline


def has_class_option(path: Path, name: str) -> bool:
    """Whether a class in the valid file at `path` declares a field of this `name`."""
    classes = (one for one in ast.parse(path.read_bytes()).body if isinstance(one, ast.ClassDef))
    fields = (one for cls in classes for one in cls.body if isinstance(one, ast.AnnAssign))
    return any(getattr(field.target, "id", "") == name for field in fields)


def _emptied(function: ast.FunctionDef, constants: dict[str, ast.expr]) -> object:
    arguments = function.args
    arguments.defaults = [_constant(value, constants) for value in arguments.defaults]
    arguments.kw_defaults = [one and _constant(one, constants) for one in arguments.kw_defaults]
    source = f"from __future__ import annotations\ndef emptied({ast.unparse(arguments)}): pass"
    exec(source, scope := dict(_TYPES))
    scope["emptied"].__doc__ = ast.get_docstring(function)
    return scope["emptied"]


def _constant(value: ast.expr | None, constants: dict[str, ast.expr]) -> ast.expr:
    if isinstance(value, ast.Name):
        return constants.get(value.id, _UNKNOWN)
    with suppress(ValueError, TypeError):
        if value is not None:
            ast.literal_eval(value)
            return value
    return _UNKNOWN


def _assigns_whole(statement: ast.stmt) -> bool:
    targets = getattr(statement, "targets", None) or [getattr(statement, "target", None)]
    is_assignment = isinstance(statement, ast.Assign | ast.AnnAssign)
    return is_assignment and all(isinstance(target, ast.Name) for target in targets)
