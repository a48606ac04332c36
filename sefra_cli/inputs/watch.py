"""Watch a table go by: keep its account, and enough of its rows to question it at the end."""

from collections.abc import Sequence

import pandas as pd

from sefra_cli.inputs.account import Account
from sefra_cli.inputs.headers import MOST_UNUSED, Plan, header_key, header_of
from sefra_cli.inputs.shaping import Request
from sefra_cli.inputs.suspicions import Evidence, suspicions

SAMPLE_ROWS = 3000  # of each chunk
_MOST_HELD = 10 * SAMPLE_ROWS


class Watch:
    def __init__(self, request: Request) -> None:
        self.request, self.account = request, Account()
        self.rows, self.unused = pd.DataFrame(), pd.DataFrame()
        request.log.accounts[request.key] = self.account

    def begin(self, file: str, plan: Plan) -> list[int]:
        """Returns the positions of the file's columns that nothing uses."""
        source, account = self.request.source, self.account
        account.files.append(file)
        read = {name: at for name, at in plan.positions.items() if name not in plan.others}
        account.used |= {
            name: plan.headers[at] for name, at in read.items() if name not in plan.parts
        }
        account.used |= {name: header_of(source, name) for name in (*plan.joins, *plan.formulas)}
        account.used |= {
            header_key(written): written
            for written in source.where
            if plan.tested[written] in plan.parts
        }
        used, self.others = set(read.values()), plan.others
        unused = [
            position
            for position, header in enumerate(plan.headers)
            if position not in used and header.strip() and not self._is_for_rules(header)
        ]
        account.ignored = [plan.headers[position] for position in unused]
        accepted = set(map(header_key, source.ignore))
        return [at for at in unused[:MOST_UNUSED] if header_key(plan.headers[at]) not in accepted]

    def _is_for_rules(self, header: str) -> bool:
        request, key = self.request, header_key(header)
        is_named = key in map(header_key, request.source.where) or (
            request.others and key in request.log.named_by_rules
        )
        if is_named:
            self.account.used[key] = header
        return is_named

    def see(self, rows: pd.DataFrame, sampled: Sequence[int], unused: dict[str, pd.Series]) -> None:
        """`unused` has the text of some rows of the chunk, whose places in it are `sampled`."""
        account = self.account
        account.used |= {
            name: account.used.get("date") or account.used.get("month", "")
            for name in ("year", "month")
            if name in rows and name not in account.used and name not in self.others
        }
        account.see(rows.drop(columns=self.others, errors="ignore") if self.others else rows)
        account.rows_left_out = self.request.rows_left_out
        text = pd.DataFrame(unused, pd.RangeIndex(len(sampled))).set_axis(
            pd.Index(sampled, "int64")
        )
        kept = text.index[rows.index.get_indexer(text.index) >= 0]
        typed = rows.loc[kept, [name for name in rows if name in account.used]]
        self.rows = (
            pd.concat([self.rows, typed], ignore_index=True)
            if len(self.rows)
            else typed.reset_index(drop=True)
        )
        self.unused = (
            pd.concat([self.unused, text.loc[kept]], ignore_index=True)
            if len(self.unused.index)
            else text.loc[kept].reset_index(drop=True)
        )
        if len(self.rows) > _MOST_HELD:
            self.rows, self.unused = self.rows[::2], self.unused[::2]

    def finish(self) -> None:
        request = self.request
        if not len(self.rows):
            return
        declared = {column.name for column in request.columns}
        unused = self.unused.fillna("").astype("str")
        evidence = Evidence(
            request.key, request.source, declared, self.rows, unused, request.log.has_stated_area
        )
        for found in suspicions(evidence):
            if found.is_contradiction:
                cause = found.finding[0].lower() + found.finding[1:]
                request.problems.add(self.account.files[0], cause, found.remedy)
            else:
                request.log.warn(request.key, found.check, found.finding, found.remedy)
