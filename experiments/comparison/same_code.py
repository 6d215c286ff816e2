"""Recognise an edit that cannot change what a solver does, so that nothing is compiled or run to judge it."""

import ast

from ...solver.running import Snapshot


def same_code(first: Snapshot, second: Snapshot) -> bool:
    """Whether two versions differ only in the comments, docstrings and layout of their Python files."""
    if first.files.keys() != second.files.keys():
        return False
    reads_docstrings = any(b"__doc__" in source or b"getdoc" in source for source in first.files.values())
    for name, source in first.files.items():
        if source != (other := second.files[name]):
            if not name.endswith(".py") or _interpreter(source) != _interpreter(other):
                return False
            try:
                if _syntax_tree(source, reads_docstrings) != _syntax_tree(other, reads_docstrings):
                    return False
            except (SyntaxError, ValueError):
                return False
    return True


def _interpreter(source: bytes) -> bytes:
    return source.partition(b"\n")[0] if source.startswith(b"#!") else b""


def _syntax_tree(source: bytes, with_docstrings: bool) -> str:
    tree = ast.parse(source)
    for node in () if with_docstrings else ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.dump(tree)
