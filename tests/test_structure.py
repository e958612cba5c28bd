"""No files of the source import each other in a circle, even for their types alone."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = ("agents", "app", "experiments", "inputs", "optim", "sim")


def imports_by_module(root):
    paths = {}
    for path in (path for folder in FOLDERS for path in (root / folder).rglob("*.py")):
        name = ".".join(["parkwatt", *path.relative_to(root).with_suffix("").parts])
        paths[name.replace("parkwatt.app", "parkwatt", 1).removesuffix(".__init__")] = path
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{each.name}" for each in node.names)
                graph[name] |= {each if each in paths else node.module for each in inner}
    # The package itself loads its names only when they are asked for.
    return {name: found - {"parkwatt"} for name, found in graph.items()}


def test_the_source_has_no_circle_of_imports():
    order = list(TopologicalSorter(imports_by_module(ROOT)).static_order())
    assert order.index("parkwatt.sim.record.record") < order.index("parkwatt.sim.model")


def test_a_circle_through_a_type_only_import_is_found(tmp_path):
    (tmp_path / "sim").mkdir()
    (tmp_path / "sim" / "a.py").write_text("from parkwatt.sim import b")
    (tmp_path / "sim" / "b.py").write_text("if TYPE_CHECKING:\n    from parkwatt.sim.a import A")
    with pytest.raises(CycleError):
        TopologicalSorter(imports_by_module(tmp_path)).prepare()
