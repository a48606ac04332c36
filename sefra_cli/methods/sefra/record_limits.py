"""How high deaths and risk could be, on the observer records alone.

Where a fishery has few records, its estimate comes from the prior on catchability or from other
fisheries. An exact confidence limit on its captures needs neither. All else is at its median.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import count, listing, number
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.layout import STRATUM
from sefra_cli.methods.sefra.posterior import posterior_of
from sefra_cli.methods.sefra.species_draws import FitTables, RecentDraws
from sefra_cli.methods.sefra.tables import RECORD_LIMITS
from sefra_cli.stats.limits import TAIL, upper_limit, upper_limit_of_sum
from sefra_cli.stats.summaries import rows_of

FEW_RECORDS = CheckSpec("few_records", "Too few records to rule out a risk above 1")
BORROWED_RECORDS = CheckSpec("borrowed_records", "A low risk that rests on shared catchability")

# A fishery has few records if it has under this many captures,
FEW_CAPTURES = 5
# or if clusters or a prior put its limit over these multiples of both the model's median
# and the upper end of the model's interval.
OVER_THE_MEDIAN = 3
OVER_THE_INTERVAL = 1.25
# From this probability that risk exceeds 1, the answer already says that it probably does.
PROBABLY = 0.66
_LEAST_NAMED = 0.1  # of the greatest limit, among fisheries that pass 1 only together
_MOST_NAMED = 3
_COLUMNS = [column.name for column in RECORD_LIMITS.columns if column.name != "species"]


class Records:
    """The observer records behind each catchability; or, if `apart`, each group's own."""

    def __init__(self, fit: FitTables, apart: bool = False) -> None:
        strata, self.source = fit.all_strata, fit.all_links["catchability"].astype(str)
        if apart:
            self.source += strata["species"].astype(str) + "|" + strata["fishery_group"].astype(str)
        self.species = strata["species"]
        typical = posterior_of(fit.all_links, fit.draws.median(numeric_only=True).to_frame().T)
        rows = strata.assign(
            source=self.source,
            captures=strata[list(CAPTURES)].sum(axis=1),
            exposure=strata["observed_overlap"] * typical.observable_animals[0],
            excess_variance=typical.excess_variance()[0],
            label=fit.all_links["catchability"],
        )
        table = rows.groupby("source").agg(
            captures=("captures", "sum"),
            exposure=("exposure", "sum"),
            excess_variance=("excess_variance", "max"),
            label=("label", "first"),
        )
        # Each population unit has its own copy of the effort.
        effort = rows.drop_duplicates(["source", *STRATUM]).groupby("source")
        table["coverage"] = effort["observed_effort"].sum() / effort["effort"].sum()
        table = _with_shared(
            table, fit.shared.assign(source=fit.shared["stratum"].map(self.source))
        )
        places, labels = pd.factorize(table["label"])
        median, upper = np.quantile(fit.draws[labels], [0.5, 1 - TAIL], axis=0)[:, places]
        allowed_for = np.maximum(OVER_THE_MEDIAN * median, OVER_THE_INTERVAL * upper)
        is_wide = table["most_captures"] > allowed_for * table["exposure"]
        self.few = table[(table["captures"] < FEW_CAPTURES) | is_wide]

    def limits(self, recent: RecentDraws) -> pd.DataFrame:
        """Return the rows of `RECORD_LIMITS` for a species and each of its units."""
        units = [unit for unit in recent.species.population if unit != recent.species.name]
        rows = [
            row | {"population_unit": subject.unit or ALL}
            for subject in (recent, *map(recent.of_unit, units))
            for row in self._limits_of(subject)
        ]
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _limits_of(self, recent: RecentDraws) -> Iterator[dict[str, object]]:
        species, n_years = recent.species, len(recent.layout.current_years)
        source = self.source[self.species == species.name].to_numpy()[recent.strata.index]
        is_few = np.isin(source, self.few.index) & (recent.strata["overlap"] > 0).to_numpy()
        if not is_few.any():
            return
        # Deaths and risk are both sums over strata. The first axis here is the one or the other.
        per_death = np.stack(np.broadcast_arrays(1 / n_years, recent.risk_per_death))
        per_catchability = _deaths_per_catchability(recent) * per_death
        sources = pd.unique(source[is_few])
        sums = [per_catchability[:, :, source == name].sum(axis=2) for name in sources]
        slopes = np.median(sums, axis=2).T
        can_kill = slopes[0] > 0
        if not can_kill.any():
            return
        few, slopes = self.few.loc[sources[can_kill]], slopes[:, can_kill]
        settled = np.where(
            is_few, recent.select(species.known_deaths), recent.select(species.mean_deaths)
        )
        rest = np.median((settled * per_death).sum(axis=2), axis=1)

        captures, excess = few["captures"].to_numpy(), few["excess_variance"].to_numpy()
        with np.errstate(divide="ignore"):  # with no exposure there is no limit
            limits = slopes * few["most_captures"].to_numpy() / few["exposure"].to_numpy()
        per_capture = limits / upper_limit(captures, excess)
        total = rest + [upper_limit_of_sum(captures, weights, excess) for weights in per_capture]

        effects, effect_of_all = np.full(len(few), None), None
        if _changes_the_answer(recent, rest[1], total[1]):
            is_named, effect_of_all = rest[1] + limits[1] > 1, "alone"
            if not is_named.any():
                is_named, effect_of_all = limits[1] >= _LEAST_NAMED * limits[1].max(), "together"
            effects[is_named] = effect_of_all
        for place in np.argsort(-limits[1], kind="stable"):
            yield {
                "fishery_group": _name_of(recent, source == few.index[place]),
                "captures": captures[place],
                "coverage": few["coverage"].iloc[place],
                "deaths_limit": limits[0, place],
                "risk_limit": limits[1, place],
                "effect": effects[place],
            }
        yield {
            "fishery_group": ALL,
            "captures": captures.sum(),
            "coverage": np.nan,
            "deaths_limit": total[0],
            "risk_limit": total[1],
            "effect": effect_of_all,
        }


def _changes_the_answer(recent: RecentDraws, rest: float, limit: float) -> bool:
    """Return whether the `limit` of total risk, with the other fisheries at `rest`, is news."""
    if not rest <= 1 < limit:
        return False
    if np.mean(recent.current_risk(recent.risk_is_expected) > 1) >= PROBABLY:
        return False
    # A small fishery tips a risk that is near 1, which the model's interval may already show.
    return limit - rest > 1 or limit > np.quantile(recent.current_risk(expected=True), 1 - TAIL)


def _with_shared(table: pd.DataFrame, shared: pd.DataFrame) -> pd.DataFrame:
    """Count the shared captures, and add `most_captures`: the upper limit of their mean."""
    excess = table["excess_variance"].to_numpy()
    if shared.empty:
        return table.assign(most_captures=upper_limit(table["captures"].to_numpy(float), excess))
    shared = shared.drop_duplicates(["capture", "source"])
    shared = shared.assign(captures=shared[list(CAPTURES)].sum(axis=1))
    is_sure = shared.groupby("capture")["source"].transform("size") == 1

    def by_source(rows: pd.DataFrame) -> pd.Series:
        sums = rows["captures"].astype(int).groupby(rows["source"]).sum()
        return sums.reindex(table.index, fill_value=0)

    captures, unsure = table["captures"] + by_source(shared[is_sure]), shared[~is_sure]
    pairs = unsure[["capture", "source"]].merge(
        unsure[["capture", "source"]], on="capture", suffixes=("", "_other")
    )
    pairs = pairs.drop_duplicates(["source", "source_other"])
    identified = by_source(pairs.assign(captures=pairs["source_other"].map(captures)))
    unidentified = by_source(unsure)
    # Unidentified captures are like the identified ones, and at most all of them are this one's.
    raised = 1 + unidentified / np.maximum(identified, 1e-100)
    most = np.minimum(
        upper_limit(captures.to_numpy(float), excess) * raised,
        upper_limit((captures + unidentified).to_numpy(float), excess),
    )
    return table.assign(captures=captures, most_captures=most)


def _deaths_per_catchability(recent: RecentDraws) -> np.ndarray:
    """Return the expected deaths at a catchability of 1, on the mean map, less any known ones."""
    species, posterior = recent.species, recent.species.posterior
    overlap = recent.strata["overlap"].to_numpy()
    if species.config.predict.observed_captures == "known":
        observed = recent.strata["observed_overlap"].to_numpy()
        overlap = (overlap - observed * recent.select(posterior.p_observable)).clip(0)
    captures = equations.expected_captures(overlap, recent.select(posterior.at_risk), np.ones(1))
    return equations.expected_deaths(captures, recent.select(species.p_dies))


def _name_of(recent: RecentDraws, columns: np.ndarray) -> str:
    rows, species = recent.strata[columns], recent.species
    unit = species.config.units_of(species.name)[rows["population_unit"].iloc[0]]
    groups = " + ".join(rows["fishery_group"].unique())
    return f"{groups} ({unit.catchability_class})" if unit.catchability_class else groups


def in_doubt(limits: pd.DataFrame | None) -> list[str]:
    """Return the units whose records cannot rule out a risk above 1, with `ALL` for the species."""
    if limits is None:
        return []
    return list(limits["population_unit"][limits["effect"].notna()].unique())


def _named(limits: pd.DataFrame) -> pd.DataFrame:
    return limits[limits["effect"].notna() & (limits["fishery_group"] != ALL)]


def fisheries_in_doubt(limits: pd.DataFrame, most: int = _MOST_NAMED) -> str:
    return listing(_named(limits)["fishery_group"].unique(), most)


def units_in_words(units: list[str]) -> str:
    return listing((unit.rpartition("/")[2] for unit in units), 2 * _MOST_NAMED)


def limits_in_words(limits: pd.DataFrame) -> str:
    """Return the sentences on what a species' records allow. A withheld limit is left out."""
    rows = rows_of(limits, population_unit=ALL)
    named, total = _named(rows), rows["risk_limit"].iloc[-1]
    could = "could alone" if len(named) == 1 else "could each"
    if named["effect"].iloc[0] == "together":
        could = "could together" if len(named) > 1 else "could, with others,"
    sentences = [
        f"With few observer records, {fisheries_in_doubt(rows)} {could} take the risk above 1."
    ]
    for row in named.head(_MOST_NAMED).itertuples():
        seen = (
            f"Observers saw {count(row.captures, 'capture')} "
            f"on {number(100 * row.coverage)}% of the effort of {row.fishery_group}"
        )
        if np.isinf(row.deaths_limit):
            seen = f"No overlap was observed in {row.fishery_group}, so no record limits its deaths"
        elif not np.isnan(row.deaths_limit):
            seen += f", which allows up to {number(row.deaths_limit)} deaths a year"
        sentences.append(f"{seen}.")
    if np.isfinite(total):
        sentences.append(
            f"With all else as estimated, risk could be up to {number(total)} "
            "(the upper 97.5% confidence limit)."
        )
    return " ".join(sentences)


def _subjects(units: list[str]) -> str:
    if ALL not in units:
        return units_in_words(units)
    return "the species" if len(units) == 1 else f"the species or {len(units) - 1} of its units"


def check_limits(species: str, limits: pd.DataFrame, apart: pd.DataFrame | None) -> Iterator[Check]:
    """Yield the checks, from the limits by catchability and those of each group `apart`."""
    if units := in_doubt(limits):
        yield FEW_RECORDS.result(
            "warn",
            f"The records of {fisheries_in_doubt(limits, 12)} allow a risk above 1 for "
            f"{_subjects(units)}. The lower estimate depends on a prior, or on other fisheries.",
            "Do not conclude that risk is under 1 unless you can defend that prior or that "
            "comparison. More observers in those fisheries would settle the question. The limits "
            "are in `risk/record_limits`.",
            species=species,
        )
    elif apart is not None and (units := in_doubt(apart)):
        yield BORROWED_RECORDS.result(
            "note",
            f"By themselves, the records of {fisheries_in_doubt(apart, 12)} allow a risk above 1 "
            f"for {_subjects(units)}. "
            "Other groups or species with the same catchability rule it out.",
            "The result is right only if those groups or species really have the same "
            "catchability.",
            species=species,
        )
