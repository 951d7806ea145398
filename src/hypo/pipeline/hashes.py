"""Hashes of code that ignore comments, docstrings and layout."""

import ast
import functools
import hashlib
import json
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

_PACKAGE = Path(__file__).parent.parent
# A new version of these can change a number or a pixel.
LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "scipy", "sympy")


class _Source(NamedTuple):
    digest: str
    imports: frozenset[str]


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def module_hashes(script: Path) -> dict[str, str]:
    """Of a script and the hypo modules that it imports at any depth, with libraries' versions."""
    parts = {script.name: _read(script).digest[:12]}
    waiting = set(_read(script).imports)
    while waiting:
        name = waiting.pop()
        if name in LIBRARIES:
            parts[name] = _version(name)
        elif name not in parts and (path := _locate(name)):
            parts[name] = _read(path).digest[:12]
            waiting |= _read(path).imports
    return parts


_version = functools.cache(metadata.version)


@functools.cache
def _locate(module: str) -> Path | None:
    first, *rest = module.split(".")
    if first != "hypo":
        return None
    base = _PACKAGE.joinpath(*rest)
    return next((p for p in (base / "__init__.py", base.with_suffix(".py")) if p.is_file()), None)


@functools.cache
def _read(path: Path) -> _Source:
    tree = ast.parse(path.read_bytes(), str(path))
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = [ast.Pass()]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            has_docstring = ast.get_docstring(node) is not None
            node.body = node.body[1:] if has_docstring else node.body
    imports = {name for node in ast.walk(tree) for name in _imported(node)}
    # A module's data, such as a template, lies beside it under the same stem.
    beside = sorted(path.parent.glob(f"{path.stem}.*"))
    data = [file for file in beside if file.suffix in (".csv", ".html", ".css")]
    return _Source(digest([ast.dump(tree), *map(checksum, data)]), frozenset(imports))


def _imported(node: ast.AST) -> Iterator[str]:
    """Each module that a statement may import, and the packages above it."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names:
            parts = (prefix + alias.name).split(".")
            yield from (".".join(parts[: n + 1]) for n in range(len(parts)))
