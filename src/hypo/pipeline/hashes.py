"""Hashes of code that ignore comments, docstrings and layout."""

import ast
import contextlib
import functools
import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from hypo.caches import cache_root
from hypo.io.atomic import write_text

_PACKAGE = Path(__file__).parent.parent
_PARSER = sys.version.encode() + Path(__file__).read_bytes()
# For each import, the distributions whose version can change a number, a pixel or a page.
LIBRARIES = {
    "cftime": ("cftime",),
    "h5netcdf": ("h5netcdf", "h5py"),
    "h5py": ("h5py",),
    "jinja2": ("jinja2", "markupsafe"),
    "llvmlite": ("llvmlite",),
    "markdown_it": ("markdown-it-py", "mdurl"),
    "markupsafe": ("markupsafe",),
    "matplotlib": ("matplotlib", "contourpy", "fonttools", "kiwisolver", "pillow", "pyparsing"),
    "nptdms": ("nptdms",),
    "numba": ("numba", "llvmlite"),
    "numpy": ("numpy",),
    "openpyxl": ("openpyxl",),
    "pandas": ("pandas", "python-dateutil", "pytz", "tzdata"),
    "pyarrow": ("pyarrow",),
    "scipy": ("scipy",),
    "sympy": ("sympy", "mpmath"),
    "xlrd": ("xlrd",),
}
# No job calls a result's plot(), so a figure's style must not rerun the fits.
_FOR_NOTEBOOKS = ("plot", "_plot_on")


class _Source(NamedTuple):
    digest: str
    imports: frozenset[str]


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def module_hashes(script: Path, *loaded: str) -> dict[str, str]:
    """Hash a script and each hypo module that it reaches, and note its libraries' versions.

    `loaded` names the modules that it imports by name, which its source cannot show.
    """
    # Python's minor version counts too: 3.12 changed the rounding of sum().
    parts = {script.name: _read(script).digest[:12], "python": "{}.{}".format(*sys.version_info)}
    waiting = {*_read(script).imports, *(name for module in loaded for name in _list_path(module))}
    while waiting:
        name = waiting.pop()
        if name in LIBRARIES:
            parts |= installed_versions(LIBRARIES[name])
        elif name not in parts and (path := _locate(name)):
            parts[name] = _read(path).digest[:12]
            waiting |= _read(path).imports
    return parts


def installed_versions(distributions: Iterable[str]) -> dict[str, str]:
    """The versions of those distributions that are installed."""
    return {name: version for name in distributions if (version := _version(name))}


@functools.cache
def _version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


@functools.cache
def _locate(module: str) -> Path | None:
    first, *rest = module.split(".")
    if first != "hypo":
        return None
    base = _PACKAGE.joinpath(*rest)
    return next((p for p in (base / "__init__.py", base.with_suffix(".py")) if p.is_file()), None)


@functools.cache
def _read(path: Path) -> _Source:
    code = _remembered(path)
    # A module's data, such as a template, lies beside it under the same stem.
    beside = sorted(path.parent.glob(f"{path.stem}.*"))
    data = [file for file in beside if file.suffix in (".csv", ".html", ".css")]
    return code._replace(digest=digest([code.digest, *map(checksum, data)]))


def _remembered(path: Path) -> _Source:
    """Parse a file, or recall it by its content, since parsing adds seconds to every run."""
    text = path.read_bytes()
    key = hashlib.sha256(_PARSER + text).hexdigest()[:32]
    try:
        entry = cache_root() / "code" / f"{key}.json"
    except RuntimeError:  # this user has no home
        return _parsed(text, path)
    with contextlib.suppress(OSError, ValueError, TypeError):
        code, imports, seal = json.loads(entry.read_bytes())
        if seal == digest([key, code, imports]):
            return _Source(code, frozenset(imports))
    source = _parsed(text, path)
    kept = [source.digest, sorted(source.imports)]
    with contextlib.suppress(OSError):  # a full or read-only disk need not stop the work
        write_text(entry, json.dumps([*kept, digest([key, *kept])]))
    return source


def _parsed(text: bytes, path: Path) -> _Source:
    tree = ast.parse(text, str(path))
    imports: set[str] = set()
    for node in _statements(tree):
        if (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING") or (
            isinstance(node, ast.FunctionDef) and node.name in _FOR_NOTEBOOKS
        ):
            node.body = [ast.Pass()]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            has_docstring = ast.get_docstring(node) is not None
            node.body = node.body[1:] if has_docstring else node.body
        imports.update(_imported(node))
    return _Source(digest(ast.dump(tree)), frozenset(imports))


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the statements at any depth. `ast.walk` also visits expressions, which is slow."""
    yield node
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, block, ()):
            yield from _statements(inner)


def _imported(node: ast.AST) -> Iterator[str]:
    """Each module that a statement may import, and the packages above it."""
    match node:
        case ast.Import(names=aliases):
            names = [alias.name for alias in aliases]
        case ast.ImportFrom(module=module, names=aliases):
            names = [f"{module}.{alias.name}" for alias in aliases]
        case ast.Assign(value=ast.Call(ast.Name("optional"), [ast.Constant(str(name)), *_])):
            names = [name]  # how the readers import the library of one format
        case _:
            return
    for name in names:
        yield from _list_path(name)


def _list_path(module: str) -> list[str]:
    """Return a module's name, after those of the packages above it."""
    parts = module.split(".")
    return [".".join(parts[: n + 1]) for n in range(len(parts))]
