"""The direction of imports, unique type names, and the purity of the statistical packages."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "gseg_monitor"
LAYERS = [
    *("common", "compiled", "tables", "graphs", "scans", "annotations", "monitor"),
    *("comparison", "situations", "network", "sources", "sinks", "report", "daemon", "cli"),
]
# Numba's cache of compiled kernels is the one file that they may cause to be written.
PURE_LAYERS = ["tables", "graphs", "scans", "annotations", "monitor", "comparison", "situations"]
IMPURE_MODULES = {
    *("asyncio", "glob", "http", "httpx", "kafka", "logging", "os", "pathlib", "pickle"),
    *("prometheus_client", "shutil", "socket", "sqlite3", "ssl", "subprocess", "tempfile"),
    *("time", "urllib"),
}
IMPURE_FUNCTIONS = {"input", "open", "print"}
IMPURE_METHODS = {"fromfile", "loadtxt", "memmap", "now", "savefig", "today", "tofile", "utcnow"}


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    """Each import's dotted name in parts, those in functions and for type checking included."""
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def own_imports(path):
    return {parts[1] for parts in imports(path) if parts[0] == SOURCE.name and parts[1:]}


def impurities(path):
    yield from (parts[0] for parts in imports(path) if parts[0] in IMPURE_MODULES)
    for node in nodes(path):
        match node:
            case ast.Call(func=ast.Name(id=name)) if name in IMPURE_FUNCTIONS:
                yield name
            case ast.Call(func=ast.Attribute(attr=name)) if name in IMPURE_METHODS:
                yield name


def test_every_package_has_its_place():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_those_before_it(layer):
    later = set(LAYERS[LAYERS.index(layer) + 1 :])
    for path in (SOURCE / layer).rglob("*.py"):
        assert not own_imports(path) & later, path


def module_imports():
    """For each module of the package, those of its modules that it imports."""
    paths = {
        tuple(
            part for part in path.relative_to(ROOT).with_suffix("").parts if part != "__init__"
        ): path
        for path in SOURCE.rglob("*.py")
    }
    # `from a.b import c` names the module a.b.c if there is one, and else a.b.
    return {
        module: {
            tuple(parts if tuple(parts) in paths else parts[:-1])
            for parts in imports(path)
            if parts[0] == SOURCE.name
        }
        for module, path in paths.items()
    }


def test_no_modules_import_each_other_in_a_circle():
    graph = module_imports()
    assert ("gseg_monitor", "scans", "plots") in graph["gseg_monitor", "scans", "results"]
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(" <- ".join(".".join(module) for module in error.args[1]))


def type_names(path):
    """Its classes and type aliases. An alias is a name in CamelCase, assigned at the top level."""
    yield from (node.name for node in nodes(path) if isinstance(node, ast.ClassDef))
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        match node:
            case ast.Assign(targets=[ast.Name(id=name)]) if (
                name[0].isupper() and not name.isupper()
            ):
                yield name


def test_no_type_name_is_defined_twice():
    homes = defaultdict(list)
    for path in SOURCE.rglob("*.py"):
        for name in type_names(path):
            homes[name].append(path.relative_to(SOURCE).as_posix())
    assert homes["Monitor"] == ["monitor/monitor.py"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_shared_modules_import_no_package():
    for path in SOURCE.glob("[!_]*.py"):
        assert not own_imports(path) & set(LAYERS), path


@pytest.mark.parametrize("layer", PURE_LAYERS)
def test_the_statistics_touch_no_file_socket_clock_or_registry(layer):
    impure = {path.stem for path in (SOURCE / "common").glob("*.py") if any(impurities(path))}
    for path in (SOURCE / layer).rglob("*.py"):
        common = {parts[2] for parts in imports(path) if parts[:2] == [SOURCE.name, "common"]}
        assert not {*impurities(path), *common & impure}, path


def test_checking_a_configuration_loads_no_heavy_library():
    code = "import sys, gseg_monitor.daemon.configuration.loading; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"httpx", "kafka", "numba", "numpy", "river", "scipy"} & set(loaded)
