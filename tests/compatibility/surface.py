"""The public surface as lines of text, each one fact that a user's script or config may rely on.

`python -m tests.compatibility.surface COMMIT` records it for a release. It never replaces a record.
"""

import inspect
import json
import re
import sys
from pathlib import Path

import sefra_cli
from docs.generate_checks import declared_checks
from sefra_cli.cli import session
from sefra_cli.cli.main import main
from sefra_cli.core import results
from sefra_cli.core.tables import artefacts_in
from sefra_cli.methods import METHODS, method_named
from sefra_cli.validation import tables as validation

RECORDS = Path(__file__).parent / "released"
_LIMITS = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum", "minItems", "maxItems")


def commands():
    for name, command in main.commands.items():
        yield f"command {name}"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for position, argument in enumerate(arguments):
            yield f"command {name} takes argument {position + 1}"
            if argument.required:
                yield f"command {name} requires argument {position + 1}"
        for option in (each for each in command.params if each not in arguments):
            for flag in option.opts:
                yield f"command {name} {flag} is a {'switch' if option.is_flag else 'value'}"
            if option.envvar:
                yield f"command {name} {option.opts[0]} reads {option.envvar}"
            if option.required:
                yield f"command {name} requires {option.opts[0]}"
    for name, value in vars(session).items():
        if name.startswith("EXIT_"):
            yield f"exit {value} {name.removeprefix('EXIT_').lower()}"


def _keys(node, key, definitions):
    """A key with several forms has a line for each, so that a later release may add one."""
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    if forms := node.get("anyOf") or node.get("oneOf"):
        for form in forms:
            yield from _keys(form, key, definitions)
        sections = [definitions[form["$ref"].split("/")[-1]] for form in forms if "$ref" in form]
        for section in sections if len(sections) > 1 else ():
            for name in section.get("required", ()):
                yield from (
                    f"{key} requires {name} beside {each}" for each in section["properties"]
                )
        return
    if "enum" in node or "const" in node:
        yield from (f"{key} accepts '{word}'" for word in node.get("enum") or [node["const"]])
        return
    limits = "".join(f" {name}={node[name]}" for name in _LIMITS if name in node)
    kinds = node.get("type", "anything")
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        yield f"{key} accepts {kind}{limits}"
    for name, child in node.get("properties", {}).items():
        if name in node.get("required", ()):
            yield f"{key} requires {name}"
        if "default" in child:
            yield f"{key}.{name} defaults to {json.dumps(child['default'], sort_keys=True)}"
        yield from _keys(child, f"{key}.{name}", definitions)
    for part, suffix in [("items", "[]"), ("additionalProperties", ".*")]:
        if isinstance(node.get(part), dict):
            yield from _keys(node[part], key + suffix, definitions)


def configs():
    for name in METHODS:
        schema = method_named(name).config.model_json_schema()
        yield from _keys(schema, f"config {name}", schema["$defs"])


def columns():
    for name in METHODS:
        method = method_named(name)
        for input_table in method.inputs:
            table = input_table.title.replace("`", "")
            for column in input_table.columns:
                yield f"input {name} {table} takes {column.name}"
                if column.required:
                    yield f"input {name} {table} requires {column.name}"
        for artefact in method.artefacts + (
            artefacts_in(validation) if method.can_validate else ()
        ):
            table = f"artefact {name} {artefact.stage}/{artefact.name}"
            yield from (f"{table} has {each.name} as {each.kind}" for each in artefact.columns)


def functions():
    for name in sefra_cli.__all__:
        yield f"python {name}"
        if not inspect.isfunction(function := getattr(sefra_cli, name)):
            continue
        for position, parameter in enumerate(inspect.signature(function).parameters.values()):
            by = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"position {position}"
            yield f"python {name} takes {parameter.name} by {by}"
            if parameter.default is parameter.empty:
                yield f"python {name} requires {parameter.name}"
            else:
                yield f"python {name} {parameter.name} defaults to {parameter.default!r}"
    for name in ("Check", "Answer", "Checked", "RunResult", "RunStatus", "Comparison"):
        result = getattr(results, name)
        for field in (*result.model_fields, *result.model_computed_fields):
            yield f"result {name} has {field}"


def check_names():
    """A part that is filled in at run time is written as *."""
    for checks in declared_checks().values():
        yield from (f"check {re.sub(r'{[a-z_]+}', '*', check.name)}" for check in checks)


def surface():
    return {*commands(), *configs(), *columns(), *functions(), *check_names()}


def breaks(released, present):
    """The facts that no longer hold, and the new demands on what was already there."""
    known = {re.split(" accepts | takes ", line)[0] for line in released}
    demands = {
        line
        for line in present - released
        if " requires " in line and line.partition(" requires ")[0] in known
    }
    # A form of a key that has only new keys of its own asks nothing of an old config.
    forms = {}
    for demand, _, other in (line.partition(" beside ") for line in present if " beside " in line):
        forms.setdefault(demand, set()).add(f"{demand.partition(' requires ')[0]}.{other}")
    of_new_forms = {demand for demand, keys in forms.items() if not keys & known}
    demands = {line for line in demands - of_new_forms if " beside " not in line}
    return sorted(demands | {line for line in released - present if " requires " not in line})


if __name__ == "__main__":
    with (RECORDS / f"{sys.argv[1]}.txt").open("x", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in sorted(surface()))
