"""Caveats that no stage's result holds: stale links, the banner of a variant, and idle keys.

Each command finds them anew.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from sefra_cli.config.priors import Prior
from sefra_cli.config.schema import IDLE_KEY, RunConfig
from sefra_cli.core.results import Check
from sefra_cli.pipeline.links import LinkedRuns, LoadConfig
from sefra_cli.pipeline.manifest import Fingerprint, InputRecord, StageRecord, hash_text
from sefra_cli.pipeline.method import Method, Stage

_ABSENT = object()


@dataclass(frozen=True)
class Caveats:
    checks: list[Check]
    banner: str | None  # what this run, or one that it rests on, is a variant of
    from_links: str = ""  # the part of both that can change while the config stays the same

    def added_to(self, fingerprint: Fingerprint) -> Fingerprint:
        """Return the fingerprint of a page, which shows these and is stale when they change."""
        if not self.from_links:
            return fingerprint
        record = InputRecord(file="from a linked run", sha256=hash_text(self.from_links))
        return fingerprint.model_copy(update={"inputs": fingerprint.inputs | {"links": record}})

    def with_checks_of(self, records: Iterable[StageRecord]) -> list[Check]:
        """Return the stages' checks, with these in place of the copies in a page's record."""
        copies = {(check.name, check.title, check.finding) for check in self.checks}
        recorded = [check for record in records for check in record.checks]
        others = [
            check for check in recorded if (check.name, check.title, check.finding) not in copies
        ]
        return others + self.checks


def caveats_of(
    method: Method, config: RunConfig, stages: Sequence[Stage], load: LoadConfig | None
) -> Caveats:
    """Return a run's caveats. A sensitivity run has no `load`: those of its main run cover it."""
    if load is None:
        return Caveats([], config.variant_of)
    links = LinkedRuns(load)
    links.follow(config, stages)
    banner = "; and of ".join(filter(None, [config.variant_of, *links.variants]))
    # A remedy names paths from the working directory, which must not make a page stale.
    findings = [f"{check.title} {check.finding}" for check in links.checks]
    checks = [*links.checks, *idle_key_checks(method, config)]
    return Caveats(checks, banner or None, "\n".join([*findings, *links.variants]))


def idle_key_checks(method: Method, config: RunConfig) -> list[Check]:
    """Warn of each value that is set, and that neither the run nor a sensitivity run reads."""
    runs: dict[str, RunConfig] = {"": config, **config.sensitivities}
    idle_keys = {}
    for name, run in runs.items():
        idle_keys[name] = {idle.key: idle for idle in method.idle_keys(run)}
    checks = {}
    for name, run in runs.items():
        for key, idle in idle_keys[name].items():
            value = _value_of(run, key)
            sharing = [other for other in runs if _value_of(runs[other], key) == value]
            if value != _default_of(run, key) and all(key in idle_keys[other] for other in sharing):
                place = f" in the sensitivity run {sharing[0]}" if sharing[0] else ""
                finding = f"`{key}` has no effect{place}, because {idle.cause}."
                remedy = f"Remove it, or {idle.cure}." if idle.cure else "Remove it."
                checks[key, sharing[0]] = IDLE_KEY.result("warn", finding, remedy)
    return list(checks.values())


def _parent_and_name(parent: Any, key: str) -> tuple[Any, str]:
    """Return the section or mapping that holds a dotted key, and the key's last part."""
    # A name that the user chose, such as a species', may itself have a dot.
    children = dict(parent) if isinstance(parent, BaseModel | dict) else {}
    if key in children:
        return parent, key
    for name in sorted(children, key=len, reverse=True):
        if key.startswith(f"{name}."):
            return _parent_and_name(children[name], key.removeprefix(f"{name}."))
    return {}, key  # a sensitivity run may lack the section


def _comparable(value: Any) -> Any:
    return value.model_dump() if isinstance(value, BaseModel) else value


def _value_of(config: RunConfig, key: str) -> Any:
    parent, name = _parent_and_name(config, key)
    return _comparable(dict(parent).get(name, _ABSENT))


def _default_of(config: RunConfig, key: str) -> Any:
    section, name = _parent_and_name(config, key)
    if not isinstance(section, BaseModel):
        return _ABSENT
    field = type(section).model_fields[name]
    default = field.get_default(call_default_factory=True, validated_data={})
    if isinstance(default, str) and isinstance(getattr(section, name), Prior):
        return getattr(type(section)(), name)  # a prior's default is declared as text
    return _comparable(default)
