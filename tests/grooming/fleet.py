"""A project of simulated events, and what tests ask of its grooming."""

import pandas as pd
import pytest

import sefra_cli
from tests.support import Project

EVENT = {
    "vessel": "A",
    "date": "2020-03-01 06:00",
    "longitude": 170.5,
    "latitude": -45.5,
    "fishery_group": "TRAWL",
    "effort": 10,
    "observed": 1,
}
CAPTURES = ["live_captures", "dead_captures"]


def events(n=None, without=(), **columns):
    """Row i is on line i + 2 of its file, and has the id i + 1."""
    n = n or max(len(each) for each in columns.values() if isinstance(each, list))
    rows = pd.DataFrame({"event_id": range(1, n + 1)} | EVENT | {"dead_captures": 0} | columns)
    return rows.drop(columns=list(without))


class Fleet(Project):
    def __init__(self, folder):
        super().__init__(folder)
        self.set({"inputs.effort.layout": "events", "species.seal.population": 5000})
        self.set({"priors.p_live": 0, "risk.current_years": 1})

    def give(self, effort, settings=None, **records):
        if "captures" in records:
            effort = effort.drop(columns=CAPTURES, errors="ignore")
        for name, rows in {"effort": effort, **records}.items():
            pd.DataFrame(rows).to_csv(self.folder / f"{name}.csv", index=False)
        self.set({f"inputs.{name}.path": f"{name}.csv" for name in records} | (settings or {}))
        return self

    def groom(self, settings=None, stage="groom"):
        self.set(settings or {})
        self.checks = {check.name: check for check in self.run(stage).checks}
        return self

    def refusal(self, settings=None, code=None):
        """Return the text of the problems, or only of those with this code."""
        with pytest.raises(sefra_cli.InputError) as error:
            self.groom(settings)
        problems = [problem for problem in error.value.problems if code in (None, problem.code)]
        return "\n".join(map(str, problems))

    def read(self, name):
        return pd.read_parquet(self.run_dir / "groom" / f"{name}.parquet")

    def used(self, column):
        return self.read("events")[column].tolist()

    def aside(self, table=""):
        rows = self.read(f"set_aside_{table}".rstrip("_"))
        return dict(zip(rows["source_line"], rows["rule"], strict=True))

    def by_group(self, column):
        return self.read("strata").groupby("fishery_group")[column].sum().to_dict()
