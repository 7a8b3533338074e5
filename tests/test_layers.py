import ast
from pathlib import Path

import networkx as nx

import cirq_qudit_synth

PACKAGE = Path(cirq_qudit_synth.__file__).parent
LAYERS = [
    "linalg",
    "ir",
    "synthesis",
    "passes",
    "gates",
    "devices",
    "transformers",
    "analysis",
    "applications",
    "plots",
    "files",
    "cli",
]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            for alias in node.names:
                member = f"{node.module}.{alias.name}"
                yield member if member in TREES else node.module


TREES = {
    module_name(path): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")
}


def test_a_folder_imports_only_from_the_layers_before_it():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    for module, tree in TREES.items():
        layer = [*module.split("."), None][1]
        if layer not in LAYERS:
            continue
        for name in imported(ast.walk(tree)):
            package, other, *_ = [*name.split("."), None]
            if package == "cirq_qudit_synth":
                assert other in LAYERS[: LAYERS.index(layer) + 1] or (layer, other) == (
                    "cli",
                    None,
                ), (module, name)
            assert package != "cirq" or layer not in LAYERS[:4], module


def test_modules_import_each_other_one_way():
    graph = nx.DiGraph(
        (module, name) for module, tree in TREES.items() for name in imported(tree.body)
    )
    assert list(nx.simple_cycles(graph)) == []
