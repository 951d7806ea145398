import ast
import graphlib
import re
from collections import Counter

from support import PROJECT

from hypo.io.models import KINDS
from hypo.studies.registry import find_studies, name_declaration

PACKAGE = PROJECT / "src" / "hypo"
TREES = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
# Modules outside a folder come first, and may use nothing above them.
LAYERS = "kernels core evaluation sde narma io readers plots analysis reports studies pipeline cli"
HEIGHTS = {layer: height for height, layer in enumerate(LAYERS.split(), 1)}
ENTRY_POINTS = {PACKAGE / "__init__.py", PACKAGE / "__main__.py"}


def folder_of(path):
    return path.relative_to(PACKAGE).parts[0]


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_every_folder_is_a_layer():
    assert {folder_of(path) for path in TREES if path.parent != PACKAGE} == set(HEIGHTS)


def test_no_import_reaches_up_by_name_or_otherwise():
    for path in TREES.keys() - ENTRY_POINTS:
        for name in imported(TREES[path]):
            package, _, rest = name.partition(".")
            if package == "hypo" and rest != "__version__":
                module = rest.partition(".")[0]
                assert module in HEIGHTS or (PACKAGE / f"{module}.py").is_file(), (path, name)
                assert HEIGHTS.get(module, 0) <= HEIGHTS.get(folder_of(path), 0), (path, name)
        by_name = r"""(import_module|__import__)\(\s*f?["']\.*hypo|sys\.modules\[.hypo"""
        assert not re.search(by_name, path.read_text("utf-8")), path


def test_no_imports_form_a_circle():
    """Imports within functions and the registry's count too, but not the package's own front."""
    trees = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): tree
        for path, tree in TREES.items()
        if path not in ENTRY_POINTS
    }
    needs = {
        module: {name if name in trees else name.rpartition(".")[0] for name in imported(tree)}
        for module, tree in trees.items()
    }
    needs["hypo.studies.registry"] |= {name_declaration(study.name) for study in find_studies()}
    assert "hypo.core.timeline" in needs["hypo.core.trace"]
    graphlib.TopologicalSorter(needs).prepare()  # raises on a circle


def test_only_kernels_use_numba():
    users = {p for p, tree in TREES.items() if any(n.startswith("numba") for n in imported(tree))}
    assert set(map(folder_of, users)) == {"kernels"}


def test_nothing_outside_a_family_or_the_loader_tests_a_models_class():
    classes = {kind.__name__ for kind in KINDS.values()}
    classes |= {"DiscreteModel", "Langevin", "LangevinFit", "EquationFit", "NarmaFit"}
    for path, tree in TREES.items():
        if folder_of(path) in ("sde", "narma") or path == PACKAGE / "io" / "models.py":
            continue
        for node in ast.walk(tree):
            tested = ""
            if isinstance(node, ast.Call) and ast.unparse(node.func) in (
                "isinstance",
                "issubclass",
            ):
                tested = ast.unparse(node.args[1])
            elif isinstance(node, ast.MatchClass):
                tested = ast.unparse(node.cls)
            elif isinstance(node, ast.Compare):
                words = {c.value for c in ast.walk(node) if isinstance(c, ast.Constant)}
                assert ".kind" not in ast.unparse(node) or words.isdisjoint(KINDS), path
            assert classes.isdisjoint(re.findall(r"\w+", tested)), (path, node.lineno)


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
