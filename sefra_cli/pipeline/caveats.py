"""What the reader must be told that no stage's result holds. Each command finds it anew."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sefra_cli.config.schema import RunConfig
from sefra_cli.pipeline.idle_keys import idle_key_checks
from sefra_cli.pipeline.links import LinkedRuns, LoadConfig
from sefra_cli.pipeline.manifest import Fingerprint, InputRecord, hash_text
from sefra_cli.pipeline.method import Method, Stage
from sefra_cli.pipeline.results import Check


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
