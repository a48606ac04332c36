"""What the reader must be told that no stage's result holds. Each command finds it anew."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from pydantic import BaseModel

from sefra_cli.config.priors import Prior
from sefra_cli.config.schema import IdleKey, RunConfig
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.pipeline.links import LinkedRuns, LoadConfig
from sefra_cli.pipeline.manifest import Fingerprint, InputRecord, hash_text
from sefra_cli.pipeline.method import Method, Stage

IDLE_KEY = CheckSpec("idle_key", "A key with no effect")


def idle_key_checks(method: Method, config: RunConfig) -> list[Check]:
    """A value that any sensitivity run reads has an effect, even if the main run ignores it."""
    runs: dict[str, RunConfig] = {"": config, **config.sensitivities}
    idle = {
        name: {found.key: found for found in method.idle_keys(run)} for name, run in runs.items()
    }
    checks = {}
    for name, run in runs.items():
        for key, found in idle[name].items():
            value = _value_of(run, key)
            sharing = [other for other in runs if _value_of(runs[other], key) == value]
            if value != _default_of(run, key) and all(key in idle[other] for other in sharing):
                checks[key, sharing[0]] = _check(found, sharing[0])
    return list(checks.values())


def _section_of(config: RunConfig, key: str) -> tuple[BaseModel, str]:
    *parents, name = key.split(".")
    return reduce(getattr, parents, config), name


def _plain(value: Any) -> Any:
    return value.model_dump() if isinstance(value, BaseModel) else value


def _value_of(config: RunConfig, key: str) -> Any:
    return _plain(getattr(*_section_of(config, key)))


def _default_of(config: RunConfig, key: str) -> Any:
    section, name = _section_of(config, key)
    field = type(section).model_fields[name]
    default = field.get_default(call_default_factory=True, validated_data={})
    if isinstance(default, str) and isinstance(getattr(section, name), Prior):
        return getattr(type(section)(), name)  # a prior's default is declared as text
    return _plain(default)


def _check(found: IdleKey, sensitivity: str) -> Check:
    place = f" in the sensitivity run {sensitivity}" if sensitivity else ""
    return IDLE_KEY.result(
        "warn",
        f"`{found.key}` has no effect{place}, because {found.cause}.",
        f"Remove it, or {found.cure}." if found.cure else "Remove it.",
    )


@dataclass(frozen=True)
class Caveats:
    checks: list[Check]
    banner: str | None  # what this run, or one that it rests on, is a variant of
    of_links: str = ""  # as much of both as the config does not settle

    def added_to(self, fingerprint: Fingerprint) -> Fingerprint:
        """A page shows these, so it is stale when they change."""
        if not self.of_links:
            return fingerprint
        record = InputRecord(file="from a linked run", sha256=hash_text(self.of_links))
        return fingerprint.model_copy(update={"inputs": fingerprint.inputs | {"links": record}})

    def joined_to(self, recorded: Iterable[Check]) -> list[Check]:
        """A page's record holds these as they were when it was written."""
        names = {check.name for check in self.checks}
        return [*(check for check in recorded if check.name not in names), *self.checks]


def caveats_of(
    method: Method, config: RunConfig, stages: Sequence[Stage], load: LoadConfig | None
) -> Caveats:
    """A sensitivity run has no `load`, and no caveats: those of its main run cover it."""
    if load is None:
        return Caveats([], config.variant_of)
    links = LinkedRuns(load)
    links.follow(config, stages)
    banner = "; and of ".join(filter(None, [config.variant_of, *links.variants]))
    # A remedy names paths from the working directory, which must not make a page stale.
    findings = [f"{check.title} {check.finding}" for check in links.checks]
    return Caveats(
        [*links.checks, *idle_key_checks(method, config)],
        banner or None,
        "\n".join([*findings, *links.variants]),
    )
