import ast
from collections import defaultdict
from graphlib import TopologicalSorter

from tests.conftest import ROOT


def test_imports_between_the_parts_of_the_model_run_one_way():
    package, needs = ROOT / "harp_model", defaultdict(set)
    for path in package.rglob("*.py"):
        part = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("harp_model."):
                needs[part] |= {node.module.split(".")[1]} - {part}
    order = list(TopologicalSorter(needs).static_order())  # raises on a cycle, and names it
    assert order.index("parameters") < order.index("lifecycle") < order.index("habitat")
