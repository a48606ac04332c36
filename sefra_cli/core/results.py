"""What a run tells its caller. `--json` prints these."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, Field, computed_field, field_validator

from sefra_cli.core.phrases import amount, listing

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

_MOST_SPECIES_APART = 2  # with one outcome of a check. More are told together.
# `note` states an assumption; `warn` may bear on the result; `fail` means do not use it.
Status = Literal["pass", "note", "warn", "fail"]
Verdict = Literal["pass", "warn", "fail"]


class Check(BaseModel):
    name: str
    title: str
    status: Status
    finding: str
    remedy: str = ""
    species: str | None = None
    value: float | None = None

    @field_validator("value")
    @classmethod
    def _finite_or_none(cls, value: float | None) -> float | None:
        # JSON has no NaN, and a stuck chain's R-hat is one.
        return value if value is not None and math.isfinite(value) else None


@dataclass(frozen=True)
class CheckSpec:
    """A check, declared once as a constant of a module. `make docs` lists them in the manual.

    Scripts match the `name`, so it never changes. The limits are for `status_of`.
    """

    name: str
    title: str
    warn_above: float = math.inf
    fail_above: float = math.inf
    warn_below: float = -math.inf
    fail_below: float = -math.inf

    def about(self, **parts: str) -> "CheckSpec":
        """Return this check with the `{placeholders}` of its name and title filled in."""
        return replace(self, name=self.name.format(**parts), title=self.title.format(**parts))

    def status_of(self, value: float) -> Status:
        if value > self.fail_above or value < self.fail_below:
            return "fail"
        if value > self.warn_above or value < self.warn_below:
            return "warn"
        return "pass"

    def result(
        self,
        status: Status,
        finding: str,
        remedy: str = "",
        *,
        value: float | None = None,
        species: str | None = None,
    ) -> Check:
        """Return what the check found. One that passed has no remedy."""
        return Check(
            name=self.name,
            title=self.title,
            status=status,
            finding=finding,
            remedy="" if status == "pass" else remedy,
            value=value,
            species=species,
        )

    def judge(self, value: float, finding: str, remedy: str, species: str | None = None) -> Check:
        """Return the result that the declared limits give to this value."""
        return self.result(self.status_of(value), finding, remedy, value=value, species=species)


def verdict_of(checks: Iterable[Check]) -> Verdict:
    statuses = {check.status for check in checks}
    if "fail" in statuses:
        return "fail"
    return "warn" if "warn" in statuses else "pass"


def condensed(checks: Iterable[Check]) -> list[Check]:
    """Return the checks, with one entry for many species that have the same outcome of a check."""
    groups: dict[object, list[Check]] = {}
    for index, check in enumerate(checks):
        key = (check.name, check.status) if check.species else index
        groups.setdefault(key, []).append(check)
    entries = []
    for group in groups.values():
        if len(group) <= _MOST_SPECIES_APART:
            entries += group
            continue
        first, species = group[0], f"{len(group)} species"
        others = listing((check.species for check in group[1:]), most=8)
        finding = f"For {first.species}: {first.finding} Likewise for {others}."
        entries.append(first.model_copy(update={"species": species, "finding": finding}))
    return entries


def verdict_in_a_word(checks: list[Check]) -> str:
    return {"pass": "passed", "warn": "warnings", "fail": "FAILED"}[verdict_of(checks)]


def verdict_in_words(checks: list[Check]) -> str:
    verdict = verdict_of(checks)
    titles = "; ".join(dict.fromkeys(check.title for check in checks if check.status == verdict))
    if verdict == "fail":
        return f"FAILED its checks. Do not use these results. See: {titles}."
    if verdict == "warn":
        return f"No check failed, but read the warnings: {titles}."
    return "Every check passed."


class Answer(BaseModel):
    """The main result for one subject, in words and as a small table."""

    subject: str
    sentences: list[str]
    caption: str
    header: list[str]
    rows: list[list[str]]
    values: list[dict[str, Any]]  # the table's figures, unrounded


class InputAccount(BaseModel):
    """What was read from one table or map."""

    key: str
    source: str
    size: str
    columns: dict[str, str] = {}  # the file's header for each column used
    ignored: list[str] = []
    dates: str | None = None
    positions: str | None = None
    region: str | None = Field(default=None, exclude=True)  # the positions, less exactly
    totals: dict[str, float] = {}

    def facts(self, to_publish: bool = False) -> dict[str, str]:
        """Return the account in words, by heading. To publish, positions are less exact."""
        used = [
            header if "_".join(header.lower().split()) == name else f"{header} as {name}"
            for name, header in self.columns.items()
        ]
        facts = {
            "Read": f"{self.source}: {self.size}",
            "Columns used": listing(used, 40),
            "Not used": listing(self.ignored, 40),
            "Dates": self.dates,
            "Positions": (self.region if to_publish else None) or self.positions,
            "In total": "; ".join(f"{name} {amount(total)}" for name, total in self.totals.items()),
        }
        return {heading: " ".join(text.split()) for heading, text in facts.items() if text}


class StageState(BaseModel):
    stage: str
    state: Literal["fresh", "missing", "stale"]
    reasons: list[str] = []


class StageOutcome(StageState):
    """What a run did with a stage. `state` and `reasons` are as the run found them."""

    ran: bool
    seconds: float


class Checked(BaseModel):
    name: str
    checks: list[Check]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.checks)


class CheckedInputs(Checked):
    inputs: list[InputAccount] = []


class RunResult(Checked):
    run_dir: str
    simulated: bool
    stages: list[StageOutcome]
    answers: list[Answer]
    report: str | None
    variant_of: str | None = None
    out_of_date: list[str] = []  # later stages, whose files this run has left behind
    sensitivities: dict[str, "RunResult"] = {}


class ComparedRun(BaseModel):
    name: str
    run_dir: str
    verdict: Verdict
    simulated: bool


class Comparison(BaseModel):
    runs: list[ComparedRun]
    results: Answer
    loo: Answer | None
    notes: list[str]


class RunStatus(BaseModel):
    """The state of each stage, and the checks of those that are fresh."""

    name: str
    checks: list[Check]
    run_dir: str
    stages: list[StageState]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Verdict | None:
        """Return None without a fresh fit: checks that have not been made have not passed."""
        fitted = any(stage.stage == "fit" and stage.state == "fresh" for stage in self.stages)
        return verdict_of(self.checks) if fitted else None


@dataclass(frozen=True)
class Likelihood:
    data: "pd.DataFrame"  # a row per observation; runs compare only where these are equal
    blocks: Iterable["np.ndarray"]  # the log likelihood as draw × observation, in that order
    scores: "tuple[np.ndarray, np.ndarray] | None" = None  # `pointwise`, if the fit has stored it
