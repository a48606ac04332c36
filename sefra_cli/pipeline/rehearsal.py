"""`sefra check`: try a config's stages up to the fit, and say what its tables hold."""

import json
import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sefra_cli.config.layers import with_layouts
from sefra_cli.config.schema import RunConfig, TableSource
from sefra_cli.config.validation import sections_in
from sefra_cli.config.views import as_yaml, columns_in_rules
from sefra_cli.core.errors import Problems, file_errors
from sefra_cli.core.results import Checked, InputAccount
from sefra_cli.core.stages import BEFORE_FIT
from sefra_cli.core.tables import Column
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.tables import read_chunks
from sefra_cli.pipeline.caveats import caveats_of
from sefra_cli.pipeline.links import LoadConfig
from sefra_cli.pipeline.manifest import Fingerprint, Manifest
from sefra_cli.pipeline.method import Method, Stage
from sefra_cli.pipeline.progress import Listener, SensitivityListener
from sefra_cli.pipeline.run_directory import RunDirectory
from sefra_cli.pipeline.runner import Step, run_stage
from sefra_cli.pipeline.sensitivities import naming_problems


def rehearse(
    method: Method, config: RunConfig, listener: Listener, load: LoadConfig | None = None
) -> Checked:
    """Run the stages before the fit in a folder that is thrown away, and gather their problems."""
    problems = Problems()
    unrecorded = Fingerprint(code="", config={}, inputs={}, upstream={})
    manifest = Manifest(name=config.name, method=config.method, simulated=config.simulated)
    with file_errors(tempfile.gettempdir()), tempfile.TemporaryDirectory(prefix="sefra-") as folder:
        directory = RunDirectory(Path(folder))
        with directory.locked(listener), problems.gathering():
            for stage in method.stages:
                if stage.name == "fit":
                    # What is missing after rows were refused says nothing about the data.
                    problems.raise_if_any()
                step = _rehearsed_step(method, stage, config)
                record = run_stage(step, stage, config, unrecorded, directory, listener, problems)
                directory.publish(stage.name, record, manifest, as_yaml(config, directory.path))
    problems.raise_if_any()
    for name, variant in config.sensitivities.items():
        with problems.gathering(), naming_problems(name):
            rehearse(method, variant, SensitivityListener(listener, name))
    problems.raise_if_any()
    caveats = caveats_of(method, config, method.stages, load)
    records = directory.manifest.stages.values()
    return Checked(name=config.name, checks=caveats.with_checks_of(records))


def _rehearsed_step(method: Method, stage: Stage, config: RunConfig) -> Step:
    module = method.module_of(stage.name, config)
    if stage.name in BEFORE_FIT:
        return module.run
    return module.preflight if stage.has_preflight else lambda context: None


def preview(method: Method, data: dict[str, Any], done: Collection[str]) -> list[InputAccount]:
    """Return an account of each table of a config that may be invalid, but for those `done`.

    A table is passed over unless all its rows can be read, since its counts would be wrong.
    """
    log = ReadingLog(named_by_rules=set(map(header_key, columns_in_rules(data))))
    config_text = header_key(json.dumps(data, ensure_ascii=False))
    accounts = []
    for key, source in _valid_tables(method, data.get("inputs")):
        if key in done:
            continue
        declared = _declared_columns(method, key, source)
        # A table that lacks a required column can still show what it has.
        columns = [replace(column, required=False) for column in declared]
        problems = Problems()
        with problems.gathering():
            for _ in read_chunks(source, columns, key, problems, True, log=log):
                pass
        if problems:
            continue
        account = log.accounts[key]
        # A method has its own ways to read other layouts, and any key may name a column.
        is_as_declared = source.layout in {None, "summed", "events"} and all(
            column.name in account.used for column in declared if column.required
        )
        unnamed = [header for header in account.ignored if header_key(header) not in config_text]
        account.ignored = unnamed if is_as_declared else []
        accounts.append(account.summary(key))
    return accounts


def _valid_tables(method: Method, inputs: Any) -> Iterator[tuple[str, TableSource]]:
    """Yield the dotted key and the settings of each table whose own keys are valid."""
    if not isinstance(inputs, dict):
        return
    (schema,) = sections_in(method.config.model_fields["inputs"].annotation)
    for name, field in schema.model_fields.items():
        sections = sections_in(field.annotation)
        if name in inputs and sections and issubclass(sections[0], TableSource):
            problems = Problems()
            with suppress(ValidationError):
                source = sections[0].model_validate(with_layouts(inputs[name], problems))
                if not problems:
                    yield f"inputs.{name}", source


def _declared_columns(method: Method, key: str, source: TableSource) -> tuple[Column, ...]:
    forms = [table for table in method.inputs if key in (table.key, table.second_key)]
    forms = [table for table in forms if table.form == source.layout] or forms
    return forms[0].columns if forms else ()
