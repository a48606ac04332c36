"""The manifest: the record, by hashes, of what a run directory holds and of what made it."""

import hashlib
import json
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from sefra_cli.core.errors import refusal
from sefra_cli.core.results import Answer, Check
from sefra_cli.core.shipped import PACKAGE, STAN_MODELS

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
CONFIG = "config.yaml"


class InputRecord(BaseModel):
    file: str
    sha256: str


class Fingerprint(BaseModel):
    """Everything that a stage's result depends on."""

    code: str
    config: dict[str, str]
    inputs: dict[str, InputRecord]
    upstream: dict[str, str]


class StageRecord(Fingerprint):
    config_sha256: str
    outputs: dict[str, str]
    checks: list[Check]
    answers: list[Answer]
    versions: dict[str, str]
    engine: str | None
    seed: int
    finished: str
    seconds: float

    def digest(self) -> str:
        """Return a hash that changes when what later stages can read changes, and only then."""
        return hash_text(self.model_dump_json(include={"outputs", "checks", "answers", "engine"}))

    def was_made_from(self, fingerprint: Fingerprint) -> bool:
        return all(getattr(self, field) == value for field, value in fingerprint)


class Origin(BaseModel):
    """The command that made a run, so that a run which links to it can tell if it is stale."""

    config: str  # a path from the run directory
    overrides: list[str]
    variant_of: str | None = None  # of the results that it hands on


class Manifest(BaseModel):
    product: Literal["sefra"] = "sefra"
    format_version: int = FORMAT_VERSION
    name: str = ""
    method: str = ""
    simulated: bool = False
    origin: Origin | None = None
    config_file_sha256: str | None = None  # of `config.yaml`, to tell it from a user's file
    stages: dict[str, StageRecord] = {}


def read_manifest(run_dir: Path) -> Manifest | None:
    path = run_dir / MANIFEST
    if not path.is_file():
        return None
    try:
        data = json.loads(path.read_bytes())
        if data["product"] == "sefra" and data["format_version"] > FORMAT_VERSION:
            raise refusal(
                path,
                f"this run has format {data['format_version']}, "
                f"and this sefra reads formats up to {FORMAT_VERSION}.",
                "Upgrade sefra, or choose another --run-dir.",
                "bad_run",
            )
        return Manifest.model_validate(data)
    except (ValueError, KeyError, TypeError, ValidationError):
        cause = "this manifest is damaged, or sefra did not write it."
        remedy = "Choose another --run-dir, or move this directory away."
        raise refusal(path, cause, remedy, "bad_run") from None


def changed_upstream(stage: str, records: Mapping[str, StageRecord]) -> list[str]:
    """Return the earlier stages whose results have changed since this stage was made from them."""
    changed = []
    for name, digest in records[stage].upstream.items():
        if name in records and records[name].digest() == digest:
            changed += changed_upstream(name, records)
        else:
            changed.append(name)
    return list(dict.fromkeys(changed))


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def package_version() -> str:
    """Return a hash of all the source, to tell whether a cluster's workers run the same."""
    files = [*sorted(PACKAGE.rglob("*.py")), *sorted(STAN_MODELS.rglob("*.stan"))]
    return hash_text("".join(map(hash_file, files)))


def flush_file(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
