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
        names = {_assigned(one) for one in fields["body"]}
        is_solver = isinstance(node, ast.ClassDef) and "name" in names
        fields["body"] = [
            one
            for one in fields["body"]
            if not (isinstance(one, ast.Expr) and isinstance(one.value, ast.Constant))
            and not (is_solver and _assigned(one) == "label")
        ]
    given = (item for item in sorted(fields.items()) if item[1] not in (None, []))
    return [type(node).__name__, *((key, meaning_of(value)) for key, value in given)]


def _assigned(statement: ast.AST) -> str:
    """The name in a statement such as `label = "text"`; empty for any other."""
    match statement:
        case ast.Assign([ast.Name(name)], ast.Constant(str())):
            return name
    return ""
