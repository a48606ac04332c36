"""From sightings to the m-array: each release, and the state in which it was next seen."""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import Problems
from sefra_cli.core.years import end_year
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.rows import report_rows
from sefra_cli.methods.population.equations import Life

_WEIGHT = {"chick": 0, "breeder": 1, "juvenile": 2, "non_breeder": 3, "immature": 4}
_REMEDY = "Correct it, change `model`, or set `groom.impossible_histories: drop`."


def one_a_year(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """As in Roberts & Webber (2025): breeding wins, and then the region where it last was."""
    rows = rows.assign(year=rows["fishing_year"].map(end_year), rank=rows["stage"].map(_WEIGHT))
    keys = ["animal", "year"]
    rows = rows.sort_values([*keys, "rank", "region"])
    is_grown = rows["stage"].isin(["breeder", "non_breeder"])
    rows["is_also_grown"] = is_grown.groupby([rows["animal"], rows["year"]]).transform("any")
    sure = rows[rows["rank"] == rows.groupby(keys)["rank"].transform("min")]
    sure = sure.groupby(keys)["region"].agg(["first", "nunique"])
    last = sure["first"].where(sure["nunique"] == 1).groupby("animal").ffill()
    rows["has_moved"] = rows["region"] != last[pd.MultiIndex.from_frame(rows[keys])].to_numpy()
    rows = rows.sort_values([*keys, "rank", "has_moved"], kind="stable").drop(
        columns=["rank", "has_moved"]
    )
    why = "Keep one sighting of an animal in a year: as a breeder, or else where it last was."
    return ledger.drop(rows, rows.duplicated(keys), "repeats", why)


def with_states(rows: pd.DataFrame, life: Life, ledger: Ledger, problems: Problems) -> pd.DataFrame:
    """An animal of known age is immature until it is first seen to breed, or is too old to be."""
    animal, stage, is_first = rows["animal"], rows["stage"], ~rows.duplicated("animal")
    hatched = (rows["year"] - stage.map({"chick": 0, "juvenile": 1})).where(is_first)
    age = rows["year"] - hatched.groupby(animal).transform("first")
    is_adult = (stage == "breeder") | (age.isna() & (stage == "non_breeder"))
    is_adult = is_adult.groupby(animal).cummax()
    is_young = ~is_adult & (age < life.ages)
    state = ("age_" + age.fillna(0).astype(int).astype("str")).where(is_young, "non_breeder")
    rows = rows.assign(state=state.mask(stage == "breeder", "breeder"))
    ageless = ~is_adult & age.isna()
    wrong = ((stage == "chick") & ~is_first) | (is_adult & stage.isin(["juvenile", "immature"]))
    wrong |= ((stage == "chick") & rows["is_also_grown"]) | ((stage == "juvenile") & (age > 1))
    lacking = ~ageless & (~rows["state"].isin(life.names) | ((stage == "chick") & ~is_young))
    if life.config.groom.impossible_histories == "stop":
        report_rows(
            problems,
            rows[wrong],
            lambda row: f"{row.animal} is a {row.stage} in {row.fishing_year}, when it was older.",
            _REMEDY,
        )
    report_rows(
        problems,
        rows[lacking & ~wrong],
        lambda row: f"{row.animal} is a {row.stage or 'blank'}, and the model has no such state.",
        "Give each sighting a stage, and see `model.life_cycle`.",
    )
    doubtful = (wrong | lacking).groupby(animal).transform("any")
    rows = ledger.drop(rows, doubtful, "impossible_ages", "Drop animals that grow younger.")
    why = "Begin the history of an immature of unknown age when it is first seen as an adult."
    return ledger.drop(rows, ageless[rows.index], "unknown_age", why)


def m_array(
    rows: pd.DataFrame, life: Life, searched: pd.DataFrame, ledger: Ledger, problems: Problems
) -> pd.DataFrame:
    """`searched` is by year and region."""
    later = rows.groupby("animal")[["fishing_year", "year", "region", "state"]].shift(-1)
    rows = rows.assign(
        next_year=later["fishing_year"].fillna(""),
        next_region=later["region"].fillna(""),
        next_state=later["state"].fillna(""),
    )
    lag = (later["year"] - rows["year"]).fillna(0).to_numpy(int)
    step = np.zeros((len(life.states),) * 2, bool)
    step[tuple(life.ends)] = True
    reach = [np.eye(len(step), dtype=bool)]
    for _ in range(lag.max(initial=0)):
        reach.append(reach[-1] @ step)
    start, end = (life.state_of(rows[f"{n}region"], rows[f"{n}state"]) for n in ("", "next_"))
    looked = searched.stack().reindex(pd.MultiIndex.from_frame(rows[["next_year", "next_region"]]))
    rows["unsought"] = (lag > 0) & ~looked.fillna(True).to_numpy(bool)
    impossible = ((lag > 0) & ~np.array(reach)[lag, start, end]) | rows["unsought"]
    if life.config.groom.impossible_histories == "stop":
        report_rows(problems, rows[impossible], _why_impossible, _REMEDY)
    why = "Leave out steps between sightings that the model cannot make."
    rows = ledger.drop(rows, impossible, "impossible_steps", why)
    keys = ["fishing_year", "region", "state", "next_year", "next_region", "next_state"]
    return rows[rows["is_removed"] == 0].groupby(keys, as_index=False)["count"].sum()


def _why_impossible(row: pd.Series) -> str:
    then = f"{row.next_state} in {row.next_region} in {row.next_year}"
    if row.unsought:
        return f"{row.animal} is next seen as {then}, which is listed as not searched."
    return (
        f"{row.animal} cannot go from {row.state} in {row.region} in {row.fishing_year} to {then}."
    )
