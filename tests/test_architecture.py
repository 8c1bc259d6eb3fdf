import ast
import graphlib
from collections import Counter
from pathlib import Path

import geoxr

ROOT = Path(geoxr.__file__).parent
TREES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text("utf-8"))
    for path in ROOT.rglob("*.py")
}


def nodes(tree, *kinds):
    return [node for node in ast.walk(tree) if isinstance(node, kinds)]


def test_no_modules_import_each_other_in_a_circle():
    def imported(tree):
        for node in nodes(tree, ast.ImportFrom):
            for name in (f"{node.module}.{each.name}" for each in node.names):
                yield name if name in TREES else node.module

    graph = {name: set(imported(tree)) & set(TREES) for name, tree in TREES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_one_class_name_means_one_thing():
    names = Counter(node.name for tree in TREES.values() for node in nodes(tree, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_package_uses_the_private_members_of_another():
    owners, uses = {}, set()
    for module, tree in TREES.items():
        package = [*module.split("."), ""][1]
        stored = [n for n in nodes(tree, ast.Name, ast.Attribute) if isinstance(n.ctx, ast.Store)]
        for node in [*stored, *nodes(tree, ast.FunctionDef, ast.ClassDef)]:
            name = getattr(node, "name", None) or getattr(node, "id", None) or node.attr
            owners.setdefault(name, set()).add(package)
        for node in nodes(tree, ast.Attribute):  # A variable is xarray's.
            if ast.unparse(node.value) not in ("self", "cls", "super()", "variable"):
                uses.add((package, node.attr))
        uses |= {
            (package, each.name) for node in nodes(tree, ast.ImportFrom) for each in node.names
        }
    private = [(p, name) for p, name in uses if name[0] == "_" != name[1:2] and name in owners]
    assert [(package, name) for package, name in private if package not in owners[name]] == []
