"""Turn the records into the m-array, regional counts, and trials of hatching and fledging."""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import Code, Problems, refusal
from sefra_cli.core.phrases import count, listing, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year, is_split, label_like
from sefra_cli.grooming.calendar import warn_of_future_years
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.rows import report_rows
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.equations import Life
from sefra_cli.methods.population.model import searched_years, years_within
from sefra_cli.methods.population.tables import COUNTS, M_ARRAY, READ, SITE_COUNTS, TRIALS, YEARS
from sefra_cli.pipeline.context import Context

IMPOSSIBLE_HISTORIES = CheckSpec("impossible_histories", "Impossible histories")
SILENT_YEARS = CheckSpec("silent_years", "Years with no resighting")
FILLED_COUNTS = CheckSpec("filled_counts", "Counts filled in")

_MOST_YEARS = 150
_MANY_RELEASES = 30  # in three years: of so many, some should be seen in the next
_REGION_YEAR = ["region", "fishing_year"]
_PRECEDENCE = {"chick": 0, "breeder": 1, "juvenile": 2, "non_breeder": 3, "immature": 4}
_IF_IMPOSSIBLE = "Correct it, change `model`, or set `groom.impossible_histories: drop`."


def run(context: Context[PopulationConfig]) -> None:
    ledger = Ledger(context, "sightings")
    tables = {name: context.read(table) for name, table in READ.items() if context.has(table)}
    years = _years_to_model(context.config, tables)
    context.write(YEARS, pd.DataFrame({"fishing_year": years}))
    columns = ["fishing_year", "source_file", "source_line"]
    records = pd.concat(rows[columns] for rows in tables.values())
    remedy = "Correct the year, or a history's `first_year`; or leave it out with `groom.years`."
    warn_of_future_years(context, records[records["fishing_year"].isin(years)], remedy)
    for artefact in (M_ARRAY, COUNTS, TRIALS):  # these exist even with no records
        context.write(artefact, pd.DataFrame(columns=[column.name for column in artefact.columns]))
    groomers = {
        "sightings": _groom_sightings,
        "counts": _groom_counts,
        "hatching": _groom_hatching,
        "fledging": _groom_fledging,
    }
    for name, rows in tables.items():
        groomers[name](context, rows, years, ledger.of(name))
    ledger.write()


def _years_to_model(config: PopulationConfig, tables: dict[str, pd.DataFrame]) -> list[str]:
    labels = sorted({year for rows in tables.values() for year in rows["fishing_year"].unique()})
    if len(set(map(is_split, labels))) > 1:
        cause = "some years are written as 2016/17, and some as 2017."
        remedy = "Set a table's `year_is`, or `groom.fishing_year_start`."
        raise refusal("inputs", cause, remedy, "ambiguous")
    ends = range(end_year(labels[0]), end_year(labels[-1]) + 1) if labels else ()
    years = [label_like(labels[0], end) for end in ends]
    if years and config.groom.years:
        years = years_within(years, config.groom.years, "groom.years")
    if not 3 <= len(years) <= _MOST_YEARS:
        span = count(len(years), "year")
        cause = f"the records span {span}, and the model takes 3 to {_MOST_YEARS}."
        code: Code = "too_large" if len(years) > _MOST_YEARS else "missing_data"
        raise refusal("inputs", cause, "Look for a wrong year, or set `groom.years`.", code)
    return years


def _in_years(rows: pd.DataFrame, years: list[str], ledger: Ledger) -> pd.DataFrame:
    is_outside = ~rows["fishing_year"].isin(years)
    return ledger.drop(rows, is_outside, "years", "Drop rows outside `groom.years`.")


# Marked animals


def _groom_sightings(
    context: Context[PopulationConfig], rows: pd.DataFrame, years: list[str], ledger: Ledger
) -> None:
    life = Life(context.config)
    rule = "Drop animals that do not meet `inputs.animals_where`."
    rows = ledger.drop(rows, rows["is_chosen"] == 0, "other_animals", rule)
    if rows.empty:
        cause = "no animal meets this rule."
        raise refusal("inputs.animals_where", cause, "Correct it.", "missing_data")
    if life.names == ["breeder"]:
        rows["stage"] = rows["stage"].replace("", "breeder")
    if (rows["stage"] == "").any():
        cause = "the sightings have no column 'stage', and the model has several stages."
        remedy = "Name it in `columns`, or change `model.life_cycle`."
        raise refusal("inputs", cause, remedy, "missing_column")
    rows = with_states(one_a_year(rows, ledger), life, ledger, context.problems)
    searched, last = searched_years(context.config, years), rows["fishing_year"].max()
    if later := [year for year in searched.index[searched.any(axis=1)] if year > last]:
        cause = f"no marked animal is recorded after {last}, so all would seem to die then."
        remedy = f"List {listing(later)} in each region's `not_searched`, or set `groom.years`."
        raise refusal("regions", cause, remedy, "missing_data")
    m_array = _m_array(_in_years(rows, years, ledger), life, searched, ledger, context.problems)
    context.write(M_ARRAY, m_array)
    impossible = ledger.entry("impossible_ages") + ledger.entry("impossible_steps")
    if impossible["rows_dropped"]:
        context.warn(
            IMPOSSIBLE_HISTORIES,
            f"The fit lacks {count(impossible['rows_dropped'], 'sighting')}. "
            "Those animals were alive, so survival is low.",
            "They are listed in groom/set_aside_sightings.parquet.",
        )
    _warn_of_silent_years(context, m_array, searched)


def one_a_year(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Return one sighting for each animal and year, chosen as in Roberts & Webber (2025)."""
    keys = ["animal", "year"]
    rows = rows.assign(year=rows["fishing_year"].map(end_year), rank=rows["stage"].map(_PRECEDENCE))
    rows = rows.sort_values([*keys, "rank", "region"])
    is_grown = rows["stage"].isin(["breeder", "non_breeder"])
    rows["is_also_grown"] = is_grown.groupby([rows["animal"], rows["year"]]).transform("any")
    best = rows[rows["rank"] == rows.groupby(keys)["rank"].transform("min")]
    regions = best.groupby(keys)["region"].agg(["first", "nunique"])
    last_sure_region = regions["first"].where(regions["nunique"] == 1).groupby("animal").ffill()
    animal_years = pd.MultiIndex.from_frame(rows[keys])
    rows["has_moved"] = rows["region"] != last_sure_region[animal_years].to_numpy()
    rows = rows.sort_values([*keys, "rank", "has_moved"], kind="stable")
    rows = rows.drop(columns=["rank", "has_moved"])
    rule = "Keep one sighting of an animal in a year: as a breeder, or else where it last was."
    return ledger.drop(rows, rows.duplicated(keys), "repeats", rule)


def with_states(rows: pd.DataFrame, life: Life, ledger: Ledger, problems: Problems) -> pd.DataFrame:
    """Return the sightings with their states in the model.

    An animal of known age is immature until it is first seen to breed, or is too old to be.
    """
    animal, stage, is_first = rows["animal"], rows["stage"], ~rows.duplicated("animal")
    year_hatched = (rows["year"] - stage.map({"chick": 0, "juvenile": 1})).where(is_first)
    age = rows["year"] - year_hatched.groupby(animal).transform("first")
    is_seen_as_adult = (stage == "breeder") | (age.isna() & (stage == "non_breeder"))
    is_adult = is_seen_as_adult.groupby(animal).cummax()
    is_young = ~is_adult & (age < life.ages)
    state = ("age_" + age.fillna(0).astype(int).astype("str")).where(is_young, "non_breeder")
    rows = rows.assign(state=state.mask(stage == "breeder", "breeder"))

    is_too_old = (stage == "chick") & (~is_first | rows["is_also_grown"])
    is_too_old |= (stage == "juvenile") & (age > 1)
    is_too_old |= stage.isin(["juvenile", "immature"]) & is_adult
    if life.config.groom.impossible_histories == "stop":
        report_rows(
            problems,
            rows[is_too_old],
            lambda row: f"{row.animal} is a {row.stage} in {row.fishing_year}, when it was older.",
            _IF_IMPOSSIBLE,
            "bad_row",
        )
    lacks_age = ~is_adult & age.isna()
    lacks_state = ~lacks_age & (~rows["state"].isin(life.names) | ((stage == "chick") & ~is_young))
    report_rows(
        problems,
        rows[lacks_state & ~is_too_old],
        lambda row: f"{row.animal} is a {row.stage or 'blank'}, and the model has no such state.",
        "Give each sighting a stage, and see `model.life_cycle`.",
        "contradiction",
    )
    is_doubtful = (is_too_old | lacks_state).groupby(animal).transform("any")
    rows = ledger.drop(rows, is_doubtful, "impossible_ages", "Drop animals that grow younger.")
    rule = "Begin the history of an immature of unknown age when it is first seen as an adult."
    return ledger.drop(rows, lacks_age[rows.index], "unknown_age", rule)


def _m_array(
    rows: pd.DataFrame, life: Life, searched: pd.DataFrame, ledger: Ledger, problems: Problems
) -> pd.DataFrame:
    """Return the animals released in each year and state, by when and how they were next seen."""
    later = rows.groupby("animal")[["fishing_year", "year", "region", "state"]].shift(-1)
    rows = rows.assign(
        next_year=later["fishing_year"].fillna(""),
        next_region=later["region"].fillna(""),
        next_state=later["state"].fillna(""),
    )
    lag = (later["year"] - rows["year"]).fillna(0).to_numpy(int)
    is_step = np.zeros((len(life.states), len(life.states)), bool)
    is_step[tuple(life.ends)] = True
    can_reach = [np.eye(len(is_step), dtype=bool)]  # lag × start × end
    for _ in range(lag.max(initial=0)):
        can_reach.append(can_reach[-1] @ is_step)
    start = life.state_of(rows["region"], rows["state"])
    end = life.state_of(rows["next_region"], rows["next_state"])
    next_seen = pd.MultiIndex.from_frame(rows[["next_year", "next_region"]])
    rows["unsought"] = (lag > 0) & ~searched.stack().reindex(next_seen).fillna(True).to_numpy(bool)
    is_impossible = ((lag > 0) & ~np.array(can_reach)[lag, start, end]) | rows["unsought"]
    if life.config.groom.impossible_histories == "stop":
        report_rows(problems, rows[is_impossible], _why_impossible, _IF_IMPOSSIBLE, "contradiction")
    rule = "Leave out steps between sightings that the model cannot make."
    rows = ledger.drop(rows, is_impossible, "impossible_steps", rule)
    keys = ["fishing_year", "region", "state", "next_year", "next_region", "next_state"]
    return rows[rows["is_removed"] == 0].groupby(keys, as_index=False)["count"].sum()


def _why_impossible(row: pd.Series) -> str:
    start = f"{row.state} in {row.region} in {row.fishing_year}"
    end = f"{row.next_state} in {row.next_region} in {row.next_year}"
    if row.unsought:
        return f"{row.animal} is next seen as {end}, which is listed as not searched."
    return f"{row.animal} cannot go from {start} to {end}."


def _warn_of_silent_years(
    context: Context[PopulationConfig], m_array: pd.DataFrame, searched: pd.DataFrame
) -> None:
    """Warn of a year that seems to have had no search, which would be read as deaths."""
    seen = set(zip(m_array["next_year"], m_array["next_region"], strict=True))
    released = m_array.pivot_table("count", "fishing_year", "region", "sum")
    released_lately = released.reindex(list(searched.index)).fillna(0).rolling(3, 1).sum().shift()
    silent = [
        f"{region} in {year}"
        for (year, region), animals in released_lately.stack().items()
        if animals >= _MANY_RELEASES and searched.loc[year, region] and (year, region) not in seen
    ]
    if silent:
        context.warn(
            SILENT_YEARS,
            f"No marked animal was seen again in {listing(silent)}.",
            "If nobody looked, list the year in the region's `not_searched`, "
            "or survival is too low.",
        )


# Nests


def _groom_counts(
    context: Context[PopulationConfig], rows: pd.DataFrame, years: list[str], ledger: Ledger
) -> None:
    rows = _in_years(rows, years, ledger)
    report_rows(
        context.problems,
        rows[rows.duplicated(["site", *_REGION_YEAR])],
        lambda row: f"{row.site} is counted again in {row.fishing_year}.",
        "Keep one row for each site and year, and name the sites in `inputs.counts.columns.site`.",
        "repeated",
    )
    rows = ledger.drop(rows, rows["nests"].isna(), "not_counted", "Drop rows with no count.")
    if rows.empty:
        remedy = "Check it, and `groom.years`."
        raise refusal("inputs.counts", "no count is left.", remedy, "missing_data")
    wide = rows.pivot_table("nests", "fishing_year", ["region", "site"]).reindex(years)
    sites = wide.interpolate(limit_direction="both").melt(ignore_index=False, value_name="nests")
    sites = sites.assign(is_counted=wide.notna().to_numpy(int).ravel("F")).reset_index()
    n_filled = int((sites["is_counted"] == 0).sum())
    rule = "Fill a site's gaps along a straight line, and hold its first and last counts."
    ledger.record("filled", rule, rows_in=len(rows), rows_changed=n_filled, rows_out=len(sites))
    if "latitude" in rows and "longitude" in rows:
        places = rows.groupby(["region", "site"], as_index=False)[["longitude", "latitude"]].last()
        sites = sites.merge(places)
    context.write(SITE_COUNTS, sites)
    sites["counted"] = sites["nests"] * sites["is_counted"]
    totals = sites.groupby(_REGION_YEAR, as_index=False)[["nests", "counted", "is_counted"]].sum()
    least = context.config.groom.min_counted
    is_used = (totals["is_counted"] > 0) & (totals["counted"] >= least * totals["nests"] - 1e-9)
    context.write(COUNTS, totals.assign(is_used=is_used.astype(int)))
    if n_filled:
        share_counted = totals["counted"][is_used].sum() / max(totals["nests"][is_used].sum(), 1)
        context.warn(
            FILLED_COUNTS,
            f"{percent(1 - share_counted)} of the nests fitted are filled in. "
            f"{count((~is_used).sum(), 'total')} with under {percent(least, 0)} counted "
            "are not fitted.",
            "Write 0 for a site before it was settled and after it was left.",
            "note",
        )


def _groom_hatching(
    context: Context[PopulationConfig], rows: pd.DataFrame, years: list[str], ledger: Ledger
) -> None:
    rows, rates = _in_years(rows, years, ledger), Life(context.config).hatchings
    report_rows(
        context.problems,
        rows[rows["hatched"] > len(rates)],
        lambda row: f"{row.hatched} hatched in one nest, and the most is {len(rates)}.",
        "Raise `model.life_cycle.most_hatched`. Give the number of such nests in `nests`.",
        "contradiction",
    )
    for earlier_chicks, rate in enumerate(rates):
        tried = rows[(rows["hatched"] >= earlier_chicks) & (rows["nests"] > 0)]
        successes = tried["nests"].where(tried["hatched"] > earlier_chicks, 0)
        _write_trials(context, rate, tried.assign(trials=tried["nests"], successes=successes))


def _groom_fledging(
    context: Context[PopulationConfig], rows: pd.DataFrame, years: list[str], ledger: Ledger
) -> None:
    impossible, cause = rows[rows["fledged"] > rows["hatched"]], "more fledged than hatched."
    report_rows(context.problems, impossible, lambda _: cause, "Correct the row.", "bad_row")
    rows = _in_years(rows, years, ledger)
    rows = rows.assign(trials=rows["hatched"], successes=rows["fledged"])
    _write_trials(context, "chick_survival", rows)


def _write_trials(context: Context[PopulationConfig], rate: str, rows: pd.DataFrame) -> None:
    sums = rows.groupby(_REGION_YEAR, as_index=False)[["trials", "successes"]].sum()
    context.write(TRIALS, sums[sums["trials"] > 0].assign(rate=rate))
