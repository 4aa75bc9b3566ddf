"""The description of a request's field is the docstring below it.

pydantic can read those, but only as each class is defined. That would slow `snell price`, which shows none of them.
"""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise


def docstring_of(model: type, field: str) -> str:
    """Empty unless this very class declares the field, with a docstring."""
    return _docstrings_in(model.__module__).get((model.__name__, field), "")


@cache
def _docstrings_in(module: str) -> dict[tuple[str, str], str]:
    """By class and field."""
    found = {}
    for node in ast.walk(ast.parse(inspect.getsource(sys.modules[module]))):
        if isinstance(node, ast.ClassDef):
            for pair in pairwise(node.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(id=field)), ast.Expr(value=ast.Constant(value=str(text))):
                        found[node.name, field] = inspect.cleandoc(text)
    return found
