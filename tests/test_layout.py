"""The habits of the source that import-linter cannot see."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

import modalreg

ROOT = Path(modalreg.__file__).parent
MODULES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(ROOT.rglob("*.py"))
}
FAMILIES = "interval quantile comparison linear local multimodal mixture quantized"
ANATOMY = {"model", "estimate", "tuning", "record", "results", "summary", "plots"}
OWN = {"self", "cls", "super()"}
OF_OTHER_LIBRARIES = {"_getframe", "_replace", "_asdict", "_fields"}


def private(name):
    return name.startswith("_") and not name.endswith("__")


def defined_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id


def borrowed_by(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in OWN:
            yield node.attr


def test_no_module_reads_the_underscored_members_of_another():
    found = {
        (module, name)
        for module, tree in MODULES.items()
        for name in set(borrowed_by(tree)) - set(defined_in(tree)) - OF_OTHER_LIBRARIES
        if private(name)
    }
    assert not found


def test_no_class_name_stands_for_two_things():
    homes = defaultdict(list)
    for module, tree in MODULES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert not {name: where for name, where in homes.items() if len(where) > 1}


@pytest.mark.parametrize("family", FAMILIES.split())
def test_every_family_has_the_same_files(family):
    assert {path.stem for path in (ROOT / family).iterdir()} >= ANATOMY
