"""Imports run one way."""

import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = [
    ROOT / "reusable_env",
    ROOT / "agents/reusable_agents",
    ROOT / "benchmarks/reusable_bench",
]
MODULES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in package.rglob("*.py")
}


def imports(module):
    """The project's modules that one imports when it runs, functions' bodies included."""
    found, tree = set(), ast.parse(MODULES[module].read_text("utf-8"))
    tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            members = {f"{node.module}.{alias.name}" for alias in node.names}
            found |= {member if member in MODULES else node.module for member in members}
    return found & MODULES.keys()


def test_no_package_imports_a_later_one():
    rank = {package.name: number for number, package in enumerate(PACKAGES)}
    for module in MODULES:
        for other in imports(module):
            assert rank[other.split(".")[0]] <= rank[module.split(".")[0]], (module, other)


def test_there_is_no_import_cycle():
    order = graphlib.TopologicalSorter({module: imports(module) for module in MODULES})
    assert len(list(order.static_order())) == len(MODULES) > 50
