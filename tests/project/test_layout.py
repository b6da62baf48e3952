import ast
from graphlib import TopologicalSorter

from tests.helpers import ROOT

PACKAGE = ROOT / "gwas_adapt"
# A module may import from its own folder and from those before it. The modules at the top go with the first.
FOLDERS = ["run", "ld", "methods", "io", "study", "report", "reference", "single", "finemap", "discover", "gather"]
FOLDERS += ["correlate", "coloc", "demo", "cli"]
MODULES = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("[!_]*.py")}


def imports_of(path):
    """Our own modules that a file needs when it runs. The log names the methods' records, but only as types."""
    tree = ast.parse(path.read_text())
    tree.body = [node for node in tree.body if "TYPE_CHECKING" not in ast.dump(getattr(node, "test", ast.Pass()))]
    modules = (node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    return {module.removeprefix("gwas_adapt.") for module in modules if module.startswith("gwas_adapt.")}


def test_imports_run_one_way():
    def floor(module):
        return FOLDERS.index(module.split(".")[0]) if "." in module or module in FOLDERS else 0

    upward = [(own, used) for own, path in MODULES.items() for used in imports_of(path) if floor(used) > floor(own)]
    assert upward == []
    assert "study.make" in imports_of(MODULES["discover.analysis"])


def test_no_two_of_the_methods_folders_point_at_each_other():
    uses = {}
    for module, path in MODULES.items():
        if module.startswith("methods."):
            folder = module.split(".")[1]
            others = {used.split(".")[1] for used in imports_of(path) if used.startswith("methods.")}
            uses[folder] = uses.get(folder, set()) | others - {folder}
    assert "related" in uses["camt"]
    assert len(list(TopologicalSorter(uses).static_order())) == len(uses)
