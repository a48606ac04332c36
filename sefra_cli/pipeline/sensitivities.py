"""Named variants of a run. Each is a run directory inside the reference run's."""

import os
import shutil
from pathlib import Path

from sefra_cli.core.phrases import listing
from sefra_cli.core.results import Check, CheckSpec, verdict_of
from sefra_cli.pipeline.manifest import Manifest, StageRecord
from sefra_cli.pipeline.run_directory import RunDirectory

REFERENCE = "reference"


def folder_of(run_dir: Path, name: str) -> Path:
    return run_dir / "sensitivities" / name


def adopt(
    stage: str,
    record: StageRecord,
    source: Path,
    directory: RunDirectory,
    manifest: Manifest,
    config: str,
) -> None:
    """Publish another run's result of a stage. Its files are shared where the disk allows."""
    folder = directory.begin()
    for name in record.outputs:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source / stage / name, folder / name)
        except OSError:
            shutil.copyfile(source / stage / name, folder / name)
    directory.publish(stage, record, manifest, config)


def check_of(name: str, checks: list[Check], of_reference: list[Check]) -> Check:
    """One check that stands for all of a sensitivity run's, and tells what is new in them."""
    seen = {(each.name, each.species, each.status) for each in of_reference}
    new = [
        each
        for each in checks
        if each.status in {"warn", "fail"} and (each.name, each.species, each.status) not in seen
    ]
    return CheckSpec("sensitivity", f"Sensitivity run {name}").result(
        verdict_of(new),
        " ".join(f"{each.title}: {each.finding}" for each in new[:3])
        + (
            f" See also: {listing(dict.fromkeys(each.title for each in new[3:]))}."
            if new[3:]
            else ""
        )
        if new
        else "It has no warning that the reference run lacks.",
        f"Its checks are in sensitivities/{name}/manifest.json." if new else "",
    )
