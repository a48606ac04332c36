"""Turn the records into the m-array, regional counts, and trials of hatching and fledging."""

import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year, is_split, label_like
from sefra_cli.grooming.calendar import warn_of_future_years
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.rows import report_rows
from sefra_cli.methods.population import sightings
from sefra_cli.methods.population import tables as artefacts
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.equations import Life
from sefra_cli.methods.population.years import searched, within
from sefra_cli.pipeline.context import Context

IMPOSSIBLE_HISTORIES = CheckSpec("impossible_histories", "Impossible histories")
SILENT_YEARS = CheckSpec("silent_years", "Years with no resighting")
FILLED_COUNTS = CheckSpec("filled_counts", "Counts filled in")

_MOST_YEARS, _MANY_RELEASES = 150, 30
_KEYS = ["region", "fishing_year"]


def run(context: Context[PopulationConfig]) -> None:
    life, ledger = Life(context.config), Ledger(context, "sightings")
    tables = {n: context.read(each) for n, each in artefacts.READ.items() if context.has(each)}
    years = _years(context.config, tables)
    context.write(artefacts.YEARS, pd.DataFrame({"fishing_year": years}))
    records = pd.concat(
        rows[["fishing_year", "source_file", "source_line"]] for rows in tables.values()
    )
    remedy = "Correct the year, or a history's `first_year`; or leave it out with `groom.years`."
    warn_of_future_years(context, records[records["fishing_year"].isin(years)], remedy)

    def in_years(name: str, rows: pd.DataFrame) -> pd.DataFrame:
        outside = ~rows["fishing_year"].isin(years)
        return ledger.of(name).drop(rows, outside, "years", "Drop rows outside `groom.years`.")

    for artefact in (artefacts.M_ARRAY, artefacts.COUNTS, artefacts.TRIALS):
        context.write(artefact, pd.DataFrame(columns=[each.name for each in artefact.columns]))
    if (rows := tables.get("sightings")) is not None:
        why = "Drop animals that do not meet `inputs.animals_where`."
        rows = ledger.drop(rows, rows["is_chosen"] == 0, "other_animals", why)
        if rows.empty:
            raise refusal("inputs.animals_where", "no animal meets this rule.", "Correct it.")
        if life.names == ["breeder"]:
            rows["stage"] = rows["stage"].replace("", "breeder")
        if (rows["stage"] == "").any():
            cause = "the sightings have no column 'stage', and the model has several stages."
            raise refusal("inputs", cause, "Name it in `columns`, or change `model.life_cycle`.")
        rows = sightings.with_states(
            sightings.one_a_year(rows, ledger), life, ledger, context.problems
        )
        looked = searched(context.config, years)
        _check_last_years(looked, rows["fishing_year"].max())
        released = sightings.m_array(
            in_years("sightings", rows), life, looked, ledger, context.problems
        )
        context.write(artefacts.M_ARRAY, released)
        _speak_of_sightings(context, released, looked, ledger)
    if "counts" in tables:
        _counts(context, in_years("counts", tables["counts"]), years, ledger.of("counts"))
    if "hatching" in tables:
        _hatching(context, in_years("hatching", tables["hatching"]), life)
    if (rows := tables.get("fledging")) is not None:
        more = rows[rows["fledged"] > rows["hatched"]]
        report_rows(
            context.problems, more, lambda _: "more fledged than hatched.", "Correct the row."
        )
        sums = (
            in_years("fledging", rows).groupby(_KEYS, as_index=False)[["hatched", "fledged"]].sum()
        )
        trials = sums.assign(
            rate="chick_survival", trials=sums["hatched"], successes=sums["fledged"]
        )
        context.write(artefacts.TRIALS, trials[trials["trials"] > 0])
    ledger.write()


def _years(config: PopulationConfig, tables: dict[str, pd.DataFrame]) -> list[str]:
    labels = sorted({each for rows in tables.values() for each in rows["fishing_year"].unique()})
    if len(set(map(is_split, labels))) > 1:
        cause = "some years are written as 2016/17, and some as 2017."
        raise refusal("inputs", cause, "Set a table's `year_is`, or `groom.fishing_year_start`.")
    ends = range(end_year(labels[0]), end_year(labels[-1]) + 1) if labels else ()
    years = [label_like(labels[0], each) for each in ends]
    if years and config.groom.years:
        years = within(years, config.groom.years, "groom.years")
    if not 3 <= len(years) <= _MOST_YEARS:
        cause = (
            f"the records span {count(len(years), 'year')}, and the model takes 3 to {_MOST_YEARS}."
        )
        raise refusal("inputs", cause, "Look for a wrong year, or set `groom.years`.")
    return years


def _check_last_years(looked: pd.DataFrame, last: str) -> None:
    if later := [year for year in looked.index[looked.any(axis=1)] if year > last]:
        cause = f"no marked animal is recorded after {last}, so all would seem to die then."
        remedy = f"List {listing(later)} in each region's `not_searched`, or set `groom.years`."
        raise refusal("regions", cause, remedy)


def _speak_of_sightings(
    context: Context[PopulationConfig], released: pd.DataFrame, looked: pd.DataFrame, ledger: Ledger
) -> None:
    lost = sum(
        ledger.entry(rule)["rows_dropped"] for rule in ("impossible_ages", "impossible_steps")
    )
    if lost:
        context.warn(
            IMPOSSIBLE_HISTORIES,
            f"The fit lacks {count(lost, 'sighting')}. Those animals were alive, so survival is "
            "low.",
            "They are listed in groom/set_aside_sightings.parquet.",
        )
    # A year with no search that is not declared would be read as death.
    years = list(looked.index)
    seen = set(zip(released["next_year"], released["next_region"], strict=True))
    recent = released.pivot_table("count", "fishing_year", "region", "sum")
    recent = recent.reindex(years).fillna(0).rolling(3, 1).sum().shift().stack()
    silent = [
        f"{region} in {year}"
        for (year, region), animals in recent.items()
        if animals >= _MANY_RELEASES and looked.loc[year, region] and (year, region) not in seen
    ]
    if silent:
        context.warn(
            SILENT_YEARS,
            f"No marked animal was seen again in {listing(silent)}.",
            "If nobody looked, list the year in the region's `not_searched`, or survival is too "
            "low.",
        )


def _counts(
    context: Context[PopulationConfig], rows: pd.DataFrame, years: list[str], ledger: Ledger
) -> None:
    report_rows(
        context.problems,
        rows[rows.duplicated(["site", *_KEYS])],
        lambda row: f"{row.site} is counted again in {row.fishing_year}.",
        "Keep one row for each site and year, and name the sites in `inputs.counts.columns.site`.",
    )
    rows = ledger.drop(rows, rows["nests"].isna(), "not_counted", "Drop rows with no count.")
    if rows.empty:
        raise refusal("inputs.counts", "no count is left.", "Check it, and `groom.years`.")
    wide = rows.pivot_table("nests", "fishing_year", ["region", "site"]).reindex(years)
    sites = wide.interpolate(limit_direction="both").melt(ignore_index=False, value_name="nests")
    sites = sites.assign(is_counted=1 * wide.notna().to_numpy().ravel("F")).reset_index()
    filled = int((sites["is_counted"] == 0).sum())
    why = "Fill a site's gaps along a straight line, and hold its first and last counts."
    ledger.record("filled", why, rows_in=len(rows), rows_changed=filled, rows_out=len(sites))
    if "latitude" in rows and "longitude" in rows:
        places = rows.groupby(["region", "site"], as_index=False)[["longitude", "latitude"]].last()
        sites = sites.merge(places)
    context.write(artefacts.SITE_COUNTS, sites)
    sites["counted"] = sites["nests"] * sites["is_counted"]
    totals = sites.groupby(_KEYS, as_index=False)[["nests", "counted", "is_counted"]].sum()
    least = context.config.groom.min_counted
    used = (totals["is_counted"] > 0) & (totals["counted"] >= least * totals["nests"] - 1e-9)
    context.write(artefacts.COUNTS, totals.assign(is_used=1 * used))
    if filled:
        context.warn(
            FILLED_COUNTS,
            f"{percent(1 - totals['counted'][used].sum() / max(totals['nests'][used].sum(), 1))} "
            f"of the nests fitted are filled in. {count((~used).sum(), 'total')} with under "
            f"{percent(least, 0)} counted are not fitted.",
            "Write 0 for a site before it was settled and after it was left.",
            "note",
        )


def _hatching(context: Context[PopulationConfig], rows: pd.DataFrame, life: Life) -> None:
    report_rows(
        context.problems,
        rows[rows["hatched"] > len(life.hatchings)],
        lambda row: f"{row.hatched} hatched in one nest, and the most is {len(life.hatchings)}.",
        "Raise `model.life_cycle.most_hatched`. Give the number of such nests in `nests`.",
    )
    for before, rate in enumerate(life.hatchings):
        own = rows[(rows["hatched"] >= before) & (rows["nests"] > 0)]
        own = own.assign(trials=own["nests"], successes=own["nests"] * (own["hatched"] > before))
        sums = own.groupby(_KEYS, as_index=False)[["trials", "successes"]].sum()
        context.write(artefacts.TRIALS, sums.assign(rate=rate))
