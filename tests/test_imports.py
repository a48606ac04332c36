"""Imports point one way: cli, then methods, then the shared packages."""

import ast
from importlib.util import resolve_name

import pytest

from sefra_cli.methods import METHODS
from sefra_cli.shipped import PACKAGE


def imports_of(path):
    package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


IMPORTS = {
    path.relative_to(PACKAGE).as_posix(): set(imports_of(path)) for path in PACKAGE.rglob("*.py")
}


@pytest.mark.parametrize(
    ("modules", "allowed"),
    [
        (["click", "rich"], ["cli/"]),
        (["sefra_cli.cli"], ["cli/", "__main__.py"]),
        (["sefra_cli.api"], ["cli/", "__init__.py"]),
        (["sefra_cli.methods"], ["cli/", "methods/", "api.py"]),
        (["arviz", "arviz_base", "arviz_stats", "arviz_plots"], ["inference/arviz_bridge.py"]),
        (["stanli"], ["inference/embedded.py"]),
        (["cmdstanpy"], ["inference/cmdstan"]),
        *(([f"sefra_cli.methods.{name}"], [f"methods/{name}/"]) for name in METHODS),
    ],
    ids=lambda names: names[0],
)
def test_who_may_import(modules, allowed):
    prefixes = tuple(f"{module}." for module in modules)
    importers = [
        file
        for file, names in IMPORTS.items()
        if any(f"{name}.".startswith(prefixes) for name in names)
    ]
    assert importers
    assert [file for file in importers if not file.startswith(tuple(allowed))] == []
