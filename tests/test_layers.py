"""Imports follow the layers."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import skprox

ROOT = Path(skprox.__file__).parent
LAYERS = [
    "_jit",
    "_rules",
    "_frames",
    "_operator",
    "_design",
    "_linalg",
    "penalties",
    "losses",
    "_engine",
    "_methods",
    "_auto",
    "_stream",
    "_estimators",
    "_model_selection",
    "_additive",
    "datasets",
    "plotting",
    "__init__",
]
WITHOUT_SKLEARN = "_design", "_linalg", "_engine", "_methods", "_auto", "_stream"


@pytest.mark.parametrize(
    "path", sorted(ROOT.rglob("*.py")), ids=lambda path: str(path.relative_to(ROOT))
)
def test_imports_point_down(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if not (isinstance(node, ast.ImportFrom) and node.module):
            continue
        top = node.module.split(".")[0]
        if node.level == len(parts):
            assert LAYERS.index(top) <= LAYERS.index(parts[0])
        assert not (parts[0] in WITHOUT_SKLEARN and top == "sklearn")
        assert not (parts[0] in ("penalties", "losses") and top == "_design")


def test_no_ranking_depends_on_the_processor():
    """NumPy's default sort and its partition break ties by the instruction set."""
    paths = [*ROOT.rglob("*.py"), *ROOT.parent.glob("problems/signals.py")]
    for name in "_ranks.py", "_slope_kernels.py":  # they sort inside numba
        paths.remove(ROOT / "penalties" / name)
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = isinstance(node, ast.Call) and getattr(node.func, "attr", None)
            assert name != "argpartition", path
            assert name != "argsort" or "kind='stable'" in ast.unparse(node), path


def test_the_choice_names_no_method_and_no_loss():
    for path in ROOT.glob("_auto/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and "_methods" in node.module:
                assert node.module == "_methods.base", path
            if isinstance(node, ast.ImportFrom) and "losses" in node.module:
                assert [alias.name for alias in node.names] in (
                    ["Family"],
                    ["BoundLoss"],
                )
            if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
                assert ast.unparse(node.value) in ("self", "super()") or node.attr in (
                    "_replace",
                ), (path, node.attr)


def test_no_modules_import_each_other():
    imports = {}
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        found = imports[parts[:-1] if parts[-1] == "__init__" else parts] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                names = [node.module] if node.module else [a.name for a in node.names]
                found |= {(*parts[: -node.level], *name.split(".")) for name in names}
    assert ("_jit",) in imports["_rules",]
    graphlib.TopologicalSorter(imports).prepare()


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("tests", {"benchmarks"}),
        ("benchmarks", {"tests", "conftest"}),
        ("problems", {"benchmarks", "tests", "conftest"}),
    ],
)
def test_tests_and_benchmarks_share_only_the_problems(folder, forbidden):
    paths = list((Path(__file__).parents[1] / folder).rglob("*.py"))
    assert paths
    for path in paths:
        source = path.read_text(encoding="utf-8")
        imported = re.findall(r"^\s*(?:from|import) (\w+)", source, re.MULTILINE)
        assert forbidden.isdisjoint(imported), path
