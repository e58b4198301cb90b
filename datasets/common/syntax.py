"""Python code without its comments, docstrings and layout."""

import ast


def meaning_of(node: object) -> object:
    """A syntax tree as nested lists. Unlike `ast.dump`, it is the same in each Python."""
    if isinstance(node, list):
        return [meaning_of(item) for item in node]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return node
    fields = dict(ast.iter_fields(node))
    if isinstance(node, ast.JoinedStr):
        fields["values"] = [part for part in node.values if getattr(part, "value", None) != ""]
    elif isinstance(fields.get("body"), list):
        names = {assigned_text(one) for one in fields["body"]}
        is_solver = isinstance(node, ast.ClassDef) and "name" in names
        fields["body"] = [
            one
            for one in fields["body"]
            if not (isinstance(one, ast.Expr) and isinstance(one.value, ast.Constant))
            and not (is_solver and assigned_text(one) == "label")
        ]
    given = (item for item in sorted(fields.items()) if item[1] not in (None, []))
    return [type(node).__name__, *((key, meaning_of(value)) for key, value in given)]


def bound_by(node: ast.AST) -> list[str]:
    """The module's variables that `node` sets."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    if isinstance(node, ast.alias):
        return [node.asname or node.name]
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        return [node.id]
    return [name for child in ast.iter_child_nodes(node) for name in bound_by(child)]


def assigned_text(statement: ast.AST) -> str:
    """The name in a statement such as `label = "text"`; empty for any other."""
    match statement:
        case ast.Assign([ast.Name(name)], ast.Constant(str())):
            return name
    return ""
