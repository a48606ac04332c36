"""Imports point one way, from the command line down to `core`, and make no circle."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from sefra_cli.core.shipped import PACKAGE
from sefra_cli.methods import METHODS, method_named

# A package imports only from those before it.
LAYERS = [
    *("version", "core", "config", "geo", "inputs", "pipeline", "stats", "fitting", "maps"),
    *(
        "grooming",
        "management",
        "reporting",
        "validation",
        "methods",
        "drafting",
        "example_projects",
    ),
    *("api", "cli"),
]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports_of(path):
    """Those inside functions, and those for types alone, count too."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


IMPORTS = {module: set(imports_of(path)) for module, path in MODULES.items()}
INNER = {
    module: imported & MODULES.keys() - {"sefra_cli"}
    for module, imported in IMPORTS.items()
    if module not in {"sefra_cli", "sefra_cli.__main__"}
}


def layer_of(module):
    return LAYERS.index(module.split(".")[1])


def test_a_package_imports_only_from_those_below_it():
    upward = [
        (module, other)
        for module, imported in INNER.items()
        for other in imported
        if layer_of(other) > layer_of(module)
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    assert set(TopologicalSorter(INNER).static_order()) >= INNER.keys()


@pytest.mark.parametrize(
    ("libraries", "allowed"),
    [
        (["click", "rich"], "cli"),
        (["arviz", "arviz_base", "arviz_stats", "arviz_plots"], "fitting.arviz_bridge"),
        (["stanli"], "fitting.embedded"),
        (["cmdstanpy"], "fitting.cmdstan"),
        *(([f"sefra_cli.methods.{name}"], f"methods.{name}") for name in METHODS),
    ],
    ids=str,
)
def test_who_may_import(libraries, allowed):
    prefixes = tuple(f"{library}." for library in libraries)
    importers = [
        module
        for module, imported in IMPORTS.items()
        if any(f"{name}.".startswith(prefixes) for name in imported)
    ]
    assert importers
    assert [module for module in importers if not module.startswith(f"sefra_cli.{allowed}")] == []


@pytest.mark.parametrize("name", METHODS)
def test_a_method_declares_the_hooks_that_its_modules_have(name):
    method = method_named(name)
    for stage in method.stages:
        module = import_module(f"{method.package}.{stage.name}")
        assert callable(module.run)
        assert stage.has_preflight == hasattr(module, "preflight"), stage.name
    assert method.can_validate == (f"{method.package}.validate" in MODULES)
