"""Find the state of each stage of a run, and change nothing."""

from pathlib import Path

from sefra_cli.config.schema import RunConfig
from sefra_cli.core.errors import file_errors
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import RunStatus, StageState
from sefra_cli.core.stages import PAGES, VALIDATE
from sefra_cli.pipeline.caveats import caveats_of
from sefra_cli.pipeline.links import LoadConfig
from sefra_cli.pipeline.method import Method, Stage
from sefra_cli.pipeline.run_directory import read_own_manifest
from sefra_cli.pipeline.sensitivities import folder_of
from sefra_cli.pipeline.staleness import Fingerprinter, state_of


def validation_stage(method: Method) -> Stage:
    """Return the stage of `sefra validate`. It follows `risk`, so it is stale with the results."""
    needs = tuple(stage.name for stage in method.stages if stage.name != "report")
    return Stage(VALIDATE, ("*",), needs)


def status_of(
    method: Method, config: RunConfig, run_dir: Path, load: LoadConfig | None = None
) -> RunStatus:
    fingerprinter = Fingerprinter(method, config)
    states: dict[str, StageState] = {}
    with file_errors(run_dir):
        manifest = read_own_manifest(run_dir)
        records = manifest.stages
        caveats = caveats_of(method, config, method.stages, load)
        stages = list(method.stages)
        if VALIDATE in records:
            stages.append(validation_stage(method))
        for stage in stages:
            fingerprint = fingerprinter(stage, records)
            if stage.name in PAGES:
                fingerprint = caveats.added_to(fingerprint)
            state = state_of(stage.name, fingerprint, records.get(stage.name), run_dir / stage.name)
            if state.state == "stale" and manifest.method != config.method:
                state.reasons = [f"this is a run of the {manifest.method} method"]
            awaited = [name for name in stage.needs if states[name].state != "fresh"]
            if stage.name == "report":
                awaited += _unfinished_sensitivities(method, config, run_dir)
            if awaited and state.state != "missing":
                state.state = "stale"
                state.reasons.append(f"{listing(awaited)} must run first")
            states[stage.name] = state
    fresh = [records[name] for name, state in states.items() if state.state == "fresh"]
    return RunStatus(
        name=config.name,
        run_dir=str(run_dir),
        stages=list(states.values()),
        checks=caveats.with_checks_of(fresh),
    )


def _unfinished_sensitivities(method: Method, config: RunConfig, run_dir: Path) -> list[str]:
    unfinished = []
    for name, variant in config.sensitivities.items():
        states = status_of(method, variant, folder_of(run_dir, name)).stages
        if any(state.state != "fresh" for state in states if state.stage not in PAGES):
            unfinished.append(f"sensitivity {name}")
    return unfinished
