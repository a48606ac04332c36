"""What was done to the tables as they were read. It opens the ledger."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from sefra_cli.inputs.account import Account
from sefra_cli.pipeline.results import InputAccount


@dataclass(frozen=True, order=True)
class Doubt:
    """Something about a table that its reader must be told."""

    name: str
    title: str
    finding: str
    remedy: str


@dataclass
class ReadingLog:
    # Each is by the table's key in the config, which no two threads share.
    steps: dict[str, dict[tuple[str, str], Counter[str]]] = field(default_factory=dict)
    doubts: dict[str, list[Doubt]] = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    maps: dict[str, InputAccount] = field(default_factory=dict)
    named_by_rules: Collection[str] = ()  # headers that the config's rules use, in any table
    has_stated_area: bool = False  # the config itself says where the positions lie

    def record(self, key: str, rule: str, description: str, **counts: float) -> None:
        """A step that is applied to one chunk after another has one entry."""
        self.steps.setdefault(key, {}).setdefault((rule, description), Counter()).update(counts)

    def summaries(self) -> list[InputAccount]:
        """A map that is a table has the account of its rows, and the size of its grid."""
        found = dict(self.maps)
        for key, account in self.accounts.items():
            found[key] = account.summary(key)
            if key in self.maps:
                found[key].size += f"; {self.maps[key].size}"
        return [found[key] for key in sorted(found, key=lambda key: (key != "inputs.effort", key))]

    def changed(self, key: str, rule: str, description: str, rows: int, changed: int) -> None:
        self.record(key, rule, description, rows_in=rows, rows_changed=changed, rows_out=rows)

    def warn(self, key: str, name: str, title: str, finding: str, remedy: str) -> None:
        doubts = self.doubts.setdefault(key, [])
        if (doubt := Doubt(name, title, finding, remedy)) not in doubts:
            doubts.append(doubt)
