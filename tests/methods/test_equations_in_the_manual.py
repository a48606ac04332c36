"""A reader can go by name from a method's page to its functions in Python and in Stan."""

import inspect
import re
from importlib import import_module

import pytest

from sefra_cli.core.shipped import PACKAGE
from sefra_cli.fitting.engine import stan_program
from sefra_cli.methods.capture_rate.config.sections import STAN_FAMILIES


@pytest.fixture(params=["sefra", "capture_rate"])
def method(request):
    return request.param


def names_under(heading, method):
    page = (PACKAGE.parent / "docs" / f"{method}.md").read_text(encoding="utf-8")
    table = page.split("## From equation to code")[1].split("\n#")[0]
    header, _, *rows = (line.split("|") for line in table.splitlines() if line.startswith("|"))
    column = [cell.strip() for cell in header].index(heading)
    return {name for row in rows for name in re.findall(r"`(\w+)`", row[column])}


def test_the_page_names_each_python_function_and_family(method):
    equations = import_module(f"sefra_cli.methods.{method}.equations")
    functions = {
        name
        for name, function in inspect.getmembers(equations, inspect.isfunction)
        if function.__module__ == equations.__name__ and not name.startswith("_")
    }
    families = {family.__name__ for family in equations.FAMILIES.values()}
    assert names_under("Python", method) == functions | families


def test_each_stan_function_on_the_page_is_defined(method):
    defined = re.findall(r"^ *(?:real|vector|void) (\w+)\(", stan_program(f"{method}.stan"), re.M)
    named = names_under("Stan", method)
    assert named
    assert named <= set(defined)


def test_stan_numbers_the_families_as_python_does(method):
    families = import_module(f"sefra_cli.methods.{method}.equations").FAMILIES
    if method == "capture_rate":  # the others are fitted without Stan, and must come after these
        families = list(families)[: len(STAN_FAMILIES)]
    numbers = re.findall(r"int ([A-Z_]+) = (\d+);", stan_program(f"{method}.stan"))
    assert numbers == [(name.upper(), str(place)) for place, name in enumerate(families, 1)]


@pytest.mark.parametrize("companion", ["catchability", "distribution", "population"])
def test_the_functions_that_a_companions_page_names_exist(companion):
    page = (PACKAGE.parent / "docs" / f"{companion}.md").read_text(encoding="utf-8")
    in_python = re.findall(r"`(equations|sampling|tracks)\.(?!py`)(\w+)`", page)
    assert len(in_python) > 5
    for module, name in in_python:
        assert name in vars(import_module(f"sefra_cli.methods.{companion}.{module}"))
    for name, file in re.findall(r"`(\w+)` in `([\w/]+\.stan)`", page):
        assert re.search(rf"^ *[a-z].* {name}\(.*", stan_program(file), re.M), name
