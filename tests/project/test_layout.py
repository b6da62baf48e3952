import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from tests.helpers import ROOT

PACKAGE = ROOT / "gwas_adapt"
# A module may import from its own layer and from those before it. The longest name that fits gives its layer.
# `machine` is in the first, with the modules at the top.
LAYERS = [
    "",
    "ld",
    "methods",
    "io.dialects",
    "io.columns",
    "io.tables",
    "io",
    "io.sumstats",
    "io.panels",
    "io.output",
    "io.lists",
    "io.annotations",
    "io.reference",
    "core",
    "report",
    "run",
    "steps",
    "analyses",
    "commands",
    "demo",
    "cli",
]
MODULES = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("[!_]*.py")}


def layer_of(module):
    return LAYERS.index(max((name for name in LAYERS if not name or f"{module}.".startswith(f"{name}.")), key=len))


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (f"{getattr(node, 'module', '')}.{own.name}".lstrip(".") for own in node.names)


def test_imports_run_one_way():
    upward = [
        (module, name)
        for module, path in MODULES.items()
        for name in imports_of(path)
        if name.startswith("gwas_adapt.") and layer_of(name.removeprefix("gwas_adapt.")) > layer_of(module)
    ]
    assert upward == []


def test_no_two_of_the_methods_folders_point_at_each_other():
    def folder_of(module):
        return module.split(".")[1]

    uses = {folder_of(module): set() for module in MODULES if module.startswith("methods.")}
    for module, path in MODULES.items():
        if module.startswith("methods."):
            names = (name.removeprefix("gwas_adapt.") for name in imports_of(path))
            uses[folder_of(module)] |= {folder_of(name) for name in names if name.startswith("methods.")}
    graph = {folder: others - {folder} for folder, others in uses.items()}
    assert "related" in graph["camt"]
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_untyped_dictionaries_are_left_only_where_json_is():
    untyped = [module for module, path in MODULES.items() if "dict[str, Any]" in path.read_text()]
    assert untyped == ["io.runlog"]


def test_the_map_has_every_folder_in_the_order_of_the_layers():
    mapped = re.findall(r"^\| `([\w/]+)/`", (ROOT / "docs" / "code.md").read_text(), re.MULTILINE)
    layers = [name.replace(".", "/") for name in LAYERS[::-1] if name not in ("", "io.dialects", "io.columns")]
    assert mapped == [*layers, "machine"]
    assert {module.partition(".")[0] for module in MODULES if "." in module} == {name.split("/")[0] for name in mapped}


def test_no_command_imports_another():
    commands = [path for module, path in MODULES.items() if module.startswith("commands.")]
    assert len(commands) > 5
    assert [name for path in commands for name in imports_of(path) if name.startswith("gwas_adapt.commands")] == []


def test_the_report_forms_no_loci():
    used = {name.rpartition(".")[2] for path in (PACKAGE / "report").glob("*.py") for name in imports_of(path)}
    assert "Discovery" in used
    assert not used & {"define_loci", "form_loci", "clump", "clumps_of", "leads_by_distance"}


def test_functions_and_folders_stay_small():
    statements = {
        (module, node.name): sum(isinstance(inner, ast.stmt) for inner in ast.walk(node)) - 1
        for module, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef)
    }
    assert {name: count for name, count in statements.items() if count > 35} == {}
    assert max(Counter(path.parent for path in MODULES.values()).values()) <= 16


@pytest.mark.parametrize(("library", "home"), [("click", "cli."), ("rich", "machine.console")])
def test_the_terminals_libraries_stay_in_their_place(library, home):
    users = [module for module, path in MODULES.items() if library in {n.split(".")[0] for n in imports_of(path)}]
    assert users
    assert [module for module in users if not module.startswith(home)] == []
