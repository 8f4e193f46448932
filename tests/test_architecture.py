"""The rules of the layout: who may import whom, who may print, and what loads at start-up."""

import ast
import graphlib
import importlib.util
import re
import subprocess
import sys
from collections import Counter, defaultdict

import pytest

import mrwald
from mrwald.simulation.scenarios import SCENARIOS
from tests.shared_data import ROOT

HEAVY = {"dask", "jinja2", "matplotlib", "numpy", "pandas", "polars", "pysam", "scipy"}
TERMINAL_LIBRARIES = {"click", "logging", "rich", "tqdm", "typer"}
TERMINAL_NAMES = {"print", "input", "exit", "sys.exit", "sys.stdin", "sys.stdout", "sys.stderr"}


def modules_in(*folders):
    """Each module's syntax tree, by its dotted name; a package's ends in `__init__`."""
    return {
        ".".join(file.relative_to(ROOT / folder).with_suffix("").parts): ast.parse(
            file.read_bytes()
        )
        for folder in folders
        for file in (ROOT / folder).rglob("*.py")
    }


HOST = modules_in("core")
PLUGINS = modules_in("io_adapters", "mr_plugins", *ROOT.glob("examples/*/src"))


def names_used(module, tree):
    """The dotted names that a module imports, anywhere in it, or reads off `mrwald` and `sys`."""
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=origin, names=names, level=level):
                relative = "." * level + (origin or "")
                origin = importlib.util.resolve_name(relative, module.rpartition(".")[0])
                yield from (f"{origin}.{alias.name}" for alias in names)
            case ast.Attribute(value=ast.Name(id="mrwald" | "sys" as owner), attr=name):
                yield f"{owner}.{name}"
            case ast.Call(func=ast.Name(id="print" | "input" | "exit" as name)):
                yield name


def uses(modules):
    found = {
        (module, name) for module, tree in modules.items() for name in names_used(module, tree)
    }
    assert found
    return sorted(found)


def package(name):
    return name.partition(".")[0]


def test_modules__each_have_a_name_that_is_found_once():
    names = Counter(
        path.name
        for folder in ("core", "io_adapters", "mr_plugins")
        for path in (ROOT / folder).rglob("[!_]*.py")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_host__imports_no_plugin():
    plugin_packages = set(map(package, PLUGINS))
    assert [(module, name) for module, name in uses(HOST) if package(name) in plugin_packages] == []


def test_plugins__use_only_public_names_and_not_each_other():
    public = {"mrwald", *(f"mrwald.{name}" for name in mrwald.__all__)}
    ours = {"mrwald", *map(package, PLUGINS)}
    private = [
        (module, name)
        for module, name in uses(PLUGINS)
        if package(name) in ours - {package(module)} and name not in public
    ]
    assert private == []


def test_sub_packages__import_one_way():
    def part(name):
        return ".".join(name.split(".")[:2])

    modules = HOST | PLUGINS
    parts = set(map(part, modules))
    needs = defaultdict(set)
    for module, name in uses(modules):
        if package(name) == package(module) and part(name) in parts - {part(module)}:
            needs[part(module)].add(part(name))
    graphlib.TopologicalSorter(needs).prepare()  # A CycleError lists the cycle.
    assert needs["mrwald.model"] == {"mrwald.errors"}
    assert needs["mrwald.plugins"] == {"mrwald.errors", "mrwald.model", "mrwald.settings"}


def test_modules__form_no_import_circle():
    """Imports inside functions and for type checkers count too."""
    modules = HOST | PLUGINS
    files = {name.removesuffix(".__init__") for name in modules} - {"mrwald"}
    needs = defaultdict(set)
    for module, name in uses(modules):
        if needed := next((n for n in (name, name.rpartition(".")[0]) if n in files), None):
            needs[module.removesuffix(".__init__")].add(needed)
    assert "mrwald.reporting.page" in needs["mrwald.result"]
    graphlib.TopologicalSorter(needs).prepare()


def test_library__leaves_the_terminal_to_the_command_line():
    talking = {
        module
        for module, name in uses(HOST | PLUGINS)
        if name in TERMINAL_NAMES or package(name) in TERMINAL_LIBRARIES
    }
    assert "mrwald.cli.app" in talking
    assert {module for module in talking if not module.startswith("mrwald.cli.")} == set()


@pytest.mark.parametrize(
    ("arguments", "needed"),
    [
        (["-c", "import mrwald"], set()),
        (["-m", "mrwald", "--help"], set()),
        (["-m", "mrwald", "run", "--help"], set()),
        (["-c", "import mrwald; mrwald.PluginManager()"], {"numpy", "polars"}),
    ],
    ids=["import", "help", "help of run", "loading the plugins"],
)
def test_start_up__loads_only_the_heavy_libraries_that_it_needs(arguments, needed):
    command = [sys.executable, "-X", "importtime", *arguments]
    timings = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {package(line.rpartition("|")[2].strip()) for line in timings.splitlines()}
    assert "mrwald" in loaded
    assert loaded & HEAVY == needed


def test_host__names_no_method_and_none_of_their_warnings(plugins):
    codes = {
        call.args[0].value
        for module, tree in PLUGINS.items()
        for call in ast.walk(tree)
        if package(module) == "mrwald_methods"
        and isinstance(call, ast.Call)
        and ast.unparse(call.func).endswith("WarningKind")
    }
    # The host's own settings are carried out by these four selectors.
    selectors = plugins.selectors.keys() - {"p_value", "snp_list", "distance_clump", "ld_clump"}
    # Two scenarios are named after what they provoke, and one reason for exclusion is also a code.
    codes -= {*SCENARIOS, "no_position"}
    names = {*plugins.estimators, *plugins.diagnostics, *selectors, *codes}
    assert {"ivw", "coloc", "steiger_filter", "mode_disagrees"} <= names

    def named_in(file):
        return names & set(re.findall(r"\w+", file.read_text(encoding="utf-8")))

    files = (file for kind in ("py", "html") for file in (ROOT / "core").rglob(f"*.{kind}"))
    found = {file.name: named for file in files if (named := named_in(file))}
    assert list(found) == ["released.py"], found
