import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
from pkgutil import resolve_name

import pytest
from families import run

import adjmorph

ROOT = Path(__file__).parents[1]
IN_AN_FMU = ROOT / "adjmorph" / "exchange" / "adjmorph_fmu.py"
LAYERS = [
    "errors",
    "runtime",
    "install",
    "mesh",
    "regression",
    "fem",
    "data",
    "io",
    "geometry",
    "functional",
    "control",
    "optimise",
    "alignment",
    "surrogate",
    "selection",
    "design",
    "report",
    "explorer",
    "exchange",
    "cli",
]


@cache
def imports(path, for_types=True):
    """What a file imports; without `for_types`, less what it imports only for annotations."""
    tree = ast.parse(path.read_text())
    if not for_types:
        tree.body = [node for node in tree.body if not is_for_types(node)]
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def is_for_types(node):
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("adjmorph/*/__init__.py")} == set(LAYERS[1:])


@pytest.mark.parametrize("layer", LAYERS[1:-1])
def test_each_folder_imports_only_from_those_before_it(layer):
    used = {
        [*name.split("."), "itself"][1]
        for path in (ROOT / "adjmorph" / layer).rglob("*.py")
        for name in imports(path)
        if name.startswith("adjmorph") and path != IN_AN_FMU
    }
    assert used <= {"__version__", *LAYERS[: LAYERS.index(layer) + 1]}


def test_an_fmu_uses_only_public_names_and_so_runs_with_later_releases():
    assert [name for name in imports(IN_AN_FMU) if name.startswith("adjmorph")] == ["adjmorph"]
    assert set(re.findall(r"\badjmorph\.(\w+)", IN_AN_FMU.read_text())) <= set(adjmorph.__all__)


def importers(*modules):
    """The package's files that import any of these modules, or from them."""
    package = ROOT / "adjmorph"
    prefixes = tuple(f"{module}." for module in modules)
    return {
        str(path.relative_to(package))
        for path in package.rglob("*.py")
        if any(f"{name}.".startswith(prefixes) for name in imports(path, for_types=False))
    }


def test_the_mathematics_does_not_call_the_ranks():
    allowed = {"runtime/team.py", "runtime/spread.py", "alignment/checkpoint.py", "cli/optimising.py", "cli/ranks.py"}
    assert importers("adjmorph.runtime.team", "mpi4py") <= allowed


def test_nothing_numerical_reads_or_writes_data_files():
    outside = {name for name in importers("adjmorph.io") if not name.startswith(("io/", "cli/"))}
    assert outside <= {"alignment/result.py", "design/folder.py", "design/solvers.py", "design/study.py"}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count, and so do those for annotations."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "adjmorph").rglob("*.py")
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)}
        for module, path in paths.items()
    }
    TopologicalSorter(graph).prepare()  # its CycleError lists the circle


def test_firedrake_is_imported_only_at_the_crossing_and_round_the_tape():
    folders = {name.split("/")[0] for name in importers("firedrake", "pyadjoint", "ufl", "FIAT", "finat")}
    assert folders == {"fem", "functional", "control", "optimise", "design"}


def test_the_tests_are_arranged_as_the_package_is():
    assert {path.parent.name for path in ROOT.glob("tests/*/test_*.py")} == {*LAYERS[1:], "release"}


def test_importing_starts_nothing():
    result = run(
        "-c",
        "import sys, adjmorph\n"
        "for names in adjmorph._WITHOUT_FIREDRAKE.values(): [getattr(adjmorph, name) for name in names]\n"
        "assert not {'firedrake', 'mpi4py', 'pyadjoint', 'ufl', 'FIAT'} & set(sys.modules)\n"
        "from adjmorph import *\n"
        "import pyadjoint\n"
        "assert not pyadjoint.annotate_tape() and not pyadjoint.get_working_tape().get_blocks()",
    )
    assert result.returncode == 0, result.stderr


def test_the_api_page_lists_exactly_the_public_names():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert sorted(name for row in rows for name in re.findall(r"`(\w+)[`(]", row)) == adjmorph.__all__


@pytest.mark.parametrize("script", sorted(ROOT.glob("benchmarks/**/*.py")), ids=lambda path: path.stem)
def test_what_a_benchmark_takes_from_the_package_is_there(script):
    assert all(resolve_name(name) is not None for name in imports(script) if name.startswith("adjmorph."))
