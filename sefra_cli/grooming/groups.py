"""Give each row its fishery group, and that group's measure of effort."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL, fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.config import EACH_ROW, EffortSource, GroupRule
from sefra_cli.grooming.tables import POSITION, SOURCE
from sefra_cli.inputs.headers import header_key, header_of
from sefra_cli.inputs.matching import assign, column_named, level_key, matches, meets
from sefra_cli.inputs.rows import report_rows
from sefra_cli.pipeline.context import Context

ONE_GROUP = CheckSpec("one_group", "One group for all the effort")

UNMATCHED = "Drop rows of no listed species or fishery group."


def in_no_group(row: pd.Series, noun: str) -> str:
    """Return the cause of the problem that this row belongs to no group."""
    written = f" (its fishery_group is '{row.fishery_group}')" if "fishery_group" in row else ""
    return f"this {noun} is in no fishery group{written}."


class Groups:
    def __init__(self, source: EffortSource, rules: Mapping[str, GroupRule]) -> None:
        self.source = source
        self.rules = rules
        self.spellings: dict[str, str] = {}  # of groups that come from the data
        self.takes_all = False  # the one group has no rule, and no row has its name
        self.regions = {}
        for name, rule in rules.items():
            if rule.within:
                from sefra_cli.maps.regions import read_region

                self.regions[name] = read_region(rule.within, f"fishery_groups.{name}.within")

    @property
    def use_position(self) -> bool:
        named = {header_key(name) for rule in self.rules.values() for name in rule.where or {}}
        position = {header_key(header_of(self.source, name)) for name in POSITION}
        return bool(self.regions or named & (position | set(POSITION)))

    @property
    def _by_name(self) -> list[str]:
        """Return the groups that have no rule, and take the rows that bear their name."""
        return [name for name, rule in self.rules.items() if rule.where is None and not rule.within]

    def note_labels(self, labels: Collection[str], context: Context[Any]) -> None:
        """Take in every value of the column `fishery_group`. Call this before `of`."""
        self._note_spellings(labels)
        written = sorted(filter(None, labels))
        if len(self.rules) != 1 or not self._by_name:
            return
        self.takes_all = level_key(self._by_name[0]) not in map(level_key, written)
        if self.takes_all and len(set(map(fold, written))) > 1:
            context.warn(
                ONE_GROUP,
                f"The group {self._by_name[0]} takes every row, although the column "
                f"fishery_group has {listing(written, 8)}.",
                "If only some of those are meant, give the group a `where` rule. "
                "If all are, `where: {}` says so.",
            )

    def of(self, rows: pd.DataFrame, problems: Problems) -> pd.Series:
        """Return each row's group as a categorical, which is null for a row in no group."""
        by_name = self._by_name
        if len(self.rules) == len(by_name) == 1 and (self.takes_all or "fishery_group" not in rows):
            codes = np.zeros(len(rows), np.int8)
            return pd.Series(pd.Categorical.from_codes(codes, by_name, validate=False), rows.index)
        if "fishery_group" not in rows and (by_name or not self.rules):
            raise refusal(
                self.source.path,
                "there is no column 'fishery_group'.",
                "Name it in `inputs.effort.columns.fishery_group`; "
                "or give each of `fishery_groups` a `where` rule; "
                "or list one group, which then takes every row. "
                f"{suggestion('fishery_group', rows.columns.drop(SOURCE))}",
                "missing_column",
            )
        if not self.rules:
            return self._from_data(rows, problems)
        members = {}
        for name, rule in self.rules.items():
            key = f"fishery_groups.{name}.where"
            if name in by_name:
                members[name] = meets(rows, "fishery_group", name, self.source, key)
            else:
                members[name] = matches(rows, rule.where or {}, self.source, key)
            if name in self.regions:
                chosen = rows.loc[members[name], POSITION]
                members[name][chosen.index] = self.regions[name].contains(*chosen.to_numpy().T)
        remedy = "Narrow their `where` rules. To add groups together in the results, use `totals`."
        return assign(rows, members, problems, "fishery groups", remedy)

    def _note_spellings(self, names: Iterable[str]) -> None:
        """Choose a spelling for each group, which does not depend on the order of the names."""
        for name in sorted(names):
            self.spellings.setdefault(fold(name), name)

    def _from_data(self, rows: pd.DataFrame, problems: Problems) -> pd.Series:
        written = rows["fishery_group"].astype("category").array
        names = list(written.categories)
        self._note_spellings(names)
        if totals := [name for name in names if fold(name) in {fold(ALL), "total", "totals"}]:
            report_rows(
                problems,
                rows[rows["fishery_group"].isin(totals)],
                lambda row: (
                    f"'{row.fishery_group}' looks like a total, which would count effort twice."
                ),
                "Remove the row, or rename the group.",
                "bad_row",
            )
        codes, groups = pd.factorize(pd.Index([self.spellings[fold(name)] for name in names]))
        codes = codes.astype(written.codes.dtype)[written.codes]
        return pd.Series(pd.Categorical.from_codes(codes, groups, validate=False), rows.index)

    def effort_of(self, rows: pd.DataFrame, groups: pd.Series) -> np.ndarray:
        """Return each row's effort in its group's measure, or else in the table's."""
        headers = {name: rule.effort_from for name, rule in self.rules.items() if rule.effort_from}
        default = self.source.effort_from or ("effort" if "effort" in rows else None)
        if default is None and not (self.rules and len(headers) == len(self.rules)):
            raise refusal(
                self.source.path,
                "there is no column 'effort'.",
                "Name it in `inputs.effort.columns.effort`; "
                "or, if each row is one tow or set, set `inputs.effort.effort_from: rows`.",
                "missing_column",
            )
        effort = self._effort_from(rows, default) if default else np.full(len(rows), np.nan)
        for name, header in headers.items():
            effort = np.where(groups == name, self._effort_from(rows, header), effort)
        return effort

    def _effort_from(self, rows: pd.DataFrame, header: str) -> np.ndarray:
        if header == EACH_ROW:
            return np.full(len(rows), 1.0)
        name = column_named(header, rows, self.source, "effort_from")
        if not pd.api.types.is_numeric_dtype(rows[name]):
            cause = f"the column '{header}' does not hold numbers."
            raise refusal("effort_from", cause, "Name another.", "bad_value")
        return rows[name].to_numpy(float)
