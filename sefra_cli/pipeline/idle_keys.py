"""Keys that a config sets, and that have no effect in it.

A method's `idle_keys` module has `idle_keys(config)`, which names the keys that the config leaves
unread. Only those that differ from their defaults are reported, since a run directory's config
spells out every default.
"""

from dataclasses import dataclass
from functools import reduce
from importlib import import_module
from typing import Any

from pydantic import BaseModel

from sefra_cli.config.priors import Prior
from sefra_cli.config.schema import RunConfig
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.results import Check


@dataclass(frozen=True)
class IdleKey:
    key: str  # dotted
    cause: str  # follows "has no effect, because"
    cure: str = ""  # follows "Remove it, or"


def idle_key_checks(method: Method, config: RunConfig) -> list[Check]:
    """A value that any sensitivity run reads has an effect, even if the main run ignores it."""
    idle_keys = import_module(f"{method.package}.idle_keys").idle_keys
    runs: dict[str, RunConfig] = {"": config, **config.sensitivities}
    idle = {name: {found.key: found for found in idle_keys(run)} for name, run in runs.items()}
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
    return Check(
        name="idle_key",
        title="A key with no effect",
        status="warn",
        finding=f"`{found.key}` has no effect{place}, because {found.cause}.",
        remedy=f"Remove it, or {found.cure}." if found.cure else "Remove it.",
    )
