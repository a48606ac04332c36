"""Which of this method's numbers could give the position of an event.

They are overlap, and the expected values that are in exact proportion to it. Counts of captures and
deaths are drawn at random, and so is the risk that comes from them. The population outcome comes
from expected deaths, and so does risk under `risk.deaths: expected`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.management.tables import RATIO_OF
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout, layout_of
from sefra_cli.methods.sefra.tables import CURRENT, STRATUM_SIZES
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality import strata
from sefra_cli.stats.tables import summary_columns

_STRATUM = ["population_unit", "fishery_group", "fishing_year"]
_ROW = ["species", "fishery_group", "period"]
_SUMMARY = [column.name for column in summary_columns("")]
_EXPECTED = ["expected_deaths", "change_in_deaths", "change_in_risk", "relative_change"]
_NEARLY_CERTAIN = 0.9


@dataclass(frozen=True)
class Published:
    tables: dict[str, pd.DataFrame]
    note: list[str]  # for the page, if any stratum is thin
    thin_groups: set[tuple[str, str]]  # each species and group whose observed overlap is all thin
    thin_strata: pd.DataFrame  # the rows of overlap whose expected deaths are withheld


def published(context: Context[SefraConfig], tables: dict[str, pd.DataFrame]) -> Published:
    config, min_vessels = context.config, context.config.maps.min_vessels
    if not (min_vessels and context.has(STRATUM_SIZES)):
        return Published(tables, [], set(), tables["overlap"][:0])
    overlap, sizes = tables["overlap"], context.read(STRATUM_SIZES)
    thin = sizes[strata.is_thin(sizes, min_vessels)]
    index = pd.MultiIndex.from_frame(overlap[_STRATUM])
    is_thin = index.isin(pd.MultiIndex.from_frame(thin.loc[thin["part"] == "all", _STRATUM]))
    # Overlap less observed overlap is that of the unobserved events, so those count too.
    has_thin_part = index.isin(pd.MultiIndex.from_frame(thin[_STRATUM]))
    is_observed = (overlap["observed_overlap"] > 0).to_numpy()
    changed = {
        "overlap": overlap.assign(
            overlap=overlap["overlap"].mask(is_thin),
            observed_overlap=overlap["observed_overlap"].mask(has_thin_part & is_observed),
        )
    }

    starts_from_counts = config.predict.observed_captures == "known"
    flagged = overlap.assign(is_thin=has_thin_part if starts_from_counts else is_thin)
    fished, layout = flagged[flagged["overlap"] > 0], layout_of(overlap, config)
    shares = _thin_shares(fished, layout)
    for name, period in (("predictions", None), ("cumulative", ALL)):
        table = tables[name]
        share = _looked_up(shares, table, period).where(table["quantity"] == "expected_deaths", 0)
        changed[name] = strata.protected(table, _SUMMARY, share)
    from_deaths = ["deaths", "risk", "unit_risk", *RATIO_OF.values()]
    on_expected = from_deaths if config.risk.deaths == "expected" else []
    changed["risk"] = _risk(tables["risk"], shares, on_expected)
    if "candidate_results" in tables:
        by_model = tables["candidate_results"].assign(fishery_group=ALL, period=CURRENT)
        changed["candidate_results"] = _risk(by_model, shares, on_expected).drop(columns=_ROW[1:])
    if "species_totals" in tables:
        changed["species_totals"] = _species_totals(
            tables["species_totals"], config, fished, layout, on_expected
        )
    if "units" in tables:
        by_unit = _thin_shares(fished.assign(species=fished["population_unit"]), layout)
        units = tables["units"].assign(species=tables["units"]["population_unit"])
        changed["units"] = _risk(units, by_unit, on_expected).assign(
            species=tables["units"]["species"]
        )
    if on_expected and "effort_limits" in tables:
        multiples = ["multiple", "effort", "unit_multiple"]
        changed["effort_limits"] = strata.rounded(tables["effort_limits"], multiples)
    if "record_limits" in tables:
        changed["record_limits"] = _record_limits(tables["record_limits"], overlap[has_thin_part])
    if "coverage" in tables:
        changed["coverage"] = _coverage(tables["coverage"], shares)
    if "scenarios" in tables:
        # A closure may hold a single event, whatever the size of its stratum.
        is_expected = tables["scenarios"]["quantity"].isin(_EXPECTED + on_expected)
        changed["scenarios"] = strata.rounded_where(tables["scenarios"], _SUMMARY, is_expected)
    if "limits" in tables:
        is_expected = tables["limits"]["quantity"].isin(on_expected)
        changed["limits"] = strata.rounded_where(tables["limits"], _SUMMARY, is_expected)
    if "recovery" in tables:
        changed["recovery"] = _with_rounded_loss(tables["recovery"])

    observed = overlap.assign(is_thin=has_thin_part)[is_observed]
    by_group = observed.groupby(["species", "fishery_group"])["is_thin"].all()
    note = [strata.withholding(has_thin_part.sum(), min_vessels)] if has_thin_part.any() else []
    if note and on_expected:
        note.append("Here deaths and risk are expected ones, so the figures leave those out too.")
    return Published(
        tables | changed, note, set(by_group.index[by_group]), fished[fished["is_thin"]]
    )


def _thin_shares(flagged: pd.DataFrame, layout: Layout) -> pd.Series:
    """Return the share of strata that are thin, for each species, group or total, and period."""
    members = layout.totals | {group: [group] for group in layout.groups}
    years = {year: [year] for year in layout.years}
    years |= {CURRENT: layout.current_years, ALL: layout.years}
    rows = pd.Series(members, name="member").explode().rename_axis("fishery_group").reset_index()
    periods = pd.Series(years, name="fishing_year").explode().rename_axis("period").reset_index()
    flagged = flagged[["species", "fishery_group", "fishing_year", "is_thin"]]
    flagged = flagged.rename(columns={"fishery_group": "member"}).merge(rows).merge(periods)
    return flagged.groupby(_ROW)["is_thin"].mean()


def _looked_up(shares: pd.Series, table: pd.DataFrame, period: str | None) -> pd.Series:
    rows = table.assign(period=period) if period else table
    return shares.reindex(pd.MultiIndex.from_frame(rows[_ROW]), fill_value=0).set_axis(table.index)


def _risk(table: pd.DataFrame, shares: pd.Series, on_expected: list[str]) -> pd.DataFrame:
    """Protect the population outcome, and the other quantities that are `on_expected` deaths."""
    is_outcome = table["quantity"] == "population_outcome"
    share = _looked_up(shares, table, None).where(
        is_outcome | table["quantity"].isin(on_expected), 0
    )
    # The current total is the answer of the assessment, so it is rounded and never withheld.
    is_answer = (table["fishery_group"] == ALL) & (table["period"] == CURRENT)
    share = share.mask(is_answer, share / 2)
    # It is the loss, 1 − outcome, that is in proportion to overlap.
    as_loss, table = is_outcome & (share > 0), table.copy()
    table.loc[as_loss, _SUMMARY] = 1 - table.loc[as_loss, _SUMMARY]
    table = strata.protected(table, _SUMMARY, share)
    table.loc[as_loss, _SUMMARY] = 1 - table.loc[as_loss, _SUMMARY]
    return table.assign(p_exceeds_1=table["p_exceeds_1"].mask(share == 1))


def _with_rounded_loss(paths: pd.DataFrame) -> pd.DataFrame:
    """Round the loss from carrying capacity, which comes to be in proportion to overlap."""
    losses = strata.rounded(1 - paths[_SUMMARY], _SUMMARY)
    return paths.assign(**(1 - losses).round(12))


def _species_totals(
    table: pd.DataFrame,
    config: SefraConfig,
    fished: pd.DataFrame,
    layout: Layout,
    on_expected: list[str],
) -> pd.DataFrame:
    """Protect each total as if it were one species, with the strata of all its members."""
    of_totals = pd.concat(
        fished[fished["species"].isin(members)].assign(species=name)
        for name, members in config.species_totals.items()
    )
    as_species = table.assign(species=table["total"], quantity="deaths", p_exceeds_1=np.nan)
    return _risk(as_species, _thin_shares(of_totals, layout), on_expected)[table.columns]


def _record_limits(table: pd.DataFrame, thin: pd.DataFrame) -> pd.DataFrame:
    """Protect the limits, which are in proportion to overlap ÷ observed overlap."""
    thin_groups = thin.groupby("species")["fishery_group"].unique()
    is_thin = [
        any(group in name for group in thin_groups.get(species, []))
        for species, name in zip(table["species"], table["fishery_group"], strict=True)
    ]
    # An infinite limit says only that no overlap was observed.
    share = pd.Series(
        np.where(np.array(is_thin) & np.isfinite(table["risk_limit"]), 1, 0.5), table.index
    )
    return strata.protected(table, ["deaths_limit", "risk_limit"], share)


def _coverage(table: pd.DataFrame, shares: pd.Series) -> pd.DataFrame:
    share = _looked_up(shares, table, CURRENT)
    table = strata.protected(table, ["expected_captures", "cv_alone"], share)
    # A small chance of any capture is close to the expected captures. A large one tells little,
    # and must not round to certainty.
    is_telling = (share > 0) & (table["p_any_capture"] < _NEARLY_CERTAIN)
    return strata.rounded_where(table, ["p_any_capture"], is_telling)
