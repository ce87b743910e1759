"""What the script that called the import changes in its own closed loop, which may not have run yet."""

import ast
import inspect
import linecache
from collections.abc import Iterator
from types import FrameType

_LOOPS = (ast.For, ast.While)


def changed_in_callers_loop(owner: object) -> set[str]:
    """The variables and attributes that such a loop assigns to, and the methods of `owner` that it calls."""
    names = set()
    frame = inspect.currentframe()
    while frame is not None:
        for node in (node for loop in _closed_loops(frame) for node in ast.walk(loop)):
            if isinstance(getattr(node, "ctx", None), ast.Store):
                names.add(_last_name(node))
            elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                variables = frame.f_globals | dict(frame.f_locals)
                if variables.get(_last_name(node.func.value), owner) is owner and node.func.attr.startswith(
                    "set_"
                ):
                    names.add(node.func.attr)
        frame = frame.f_back
    return names


def _closed_loops(frame: FrameType) -> Iterator[ast.AST]:
    """The innermost loops around a call of `make_step`, within the frame's function or script."""
    code = frame.f_code
    text = "".join(linecache.getlines(code.co_filename))
    if "make_step" not in text or frame.f_globals.get("__name__", "").startswith("gnmpc."):
        return
    try:
        tree = ast.parse(text)
    except SyntaxError:  # A notebook's cell with magics.
        return
    functions = [n for n in ast.walk(tree) if isinstance(n, ast.FunctionDef) and n.name == code.co_name]
    for scope in [tree] if code.co_name == "<module>" else functions:
        yield from (node for node in ast.walk(scope) if isinstance(node, _LOOPS) and _steps(node))


def _steps(node: ast.AST) -> bool:
    inner = (child for child in ast.iter_child_nodes(node) if not isinstance(child, _LOOPS))
    return getattr(node, "attr", None) == "make_step" or any(map(_steps, inner))


def _last_name(node: ast.AST) -> str:
    """`b` of `a.b`, `a.b[0]` or `a.b(0)[1]`."""
    while isinstance(node, ast.Subscript | ast.Call):
        node = node.value if isinstance(node, ast.Subscript) else node.func
    return str(getattr(node, "attr", getattr(node, "id", "")))
