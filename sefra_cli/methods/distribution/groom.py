"""Clean the fixes, cut them into tracks, give each animal its group, and lay out the map."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL, fold
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, number, percent, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.calendar import warn_of_future_years
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.matching import assign, matches
from sefra_cli.inputs.rows import report_rows
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.methods.distribution import checks, tables
from sefra_cli.methods.distribution.cells import write_cells
from sefra_cli.methods.distribution.config import FEWEST_FIXES, DistributionConfig
from sefra_cli.methods.distribution.tracks import (
    days_from_equinox,
    far_from_last,
    km_from,
    lon_lat,
    spikes,
    too_fast,
)
from sefra_cli.pipeline.context import Context

UNDEPLOYED = CheckSpec("undeployed", "Many fixes dropped", warn_above=0.25)
FLAGGED = CheckSpec("flagged", "Many fixes dropped", warn_above=0.25)
DUPLICATES = CheckSpec("duplicates", "Many fixes dropped", warn_above=0.25)
CLASSES = CheckSpec("classes", "Many fixes dropped", warn_above=0.25)
STUDY_AREA = CheckSpec("study_area", "Many fixes dropped", warn_above=0.25)
ON_LAND = CheckSpec("on_land", "Many fixes dropped", warn_above=0.25)
SPEED = CheckSpec("speed", "Many fixes dropped", warn_above=0.25)
SHORT_TRACKS = CheckSpec("short_tracks", "Many fixes dropped", warn_above=0.25)
SHORT_TRIPS = CheckSpec("short_trips", "Many fixes dropped", warn_above=0.25)
LOST_ANIMALS = CheckSpec("lost_animals", "Animals with no track")
UNGROUPED = CheckSpec("ungrouped", "Animals in no group")
MIXED_COLONIES = CheckSpec("mixed_colonies", "Colonies that share a map")
FAR_COLONY = CheckSpec("far_colony", "A colony far from its animals", warn_above=100)

# Each of these checks is named after the rule of the ledger that it watches.
_REMEDIES = {
    UNDEPLOYED: "Check the deployments in Movebank, or name `inputs.fixes.columns.animal`.",
    FLAGGED: "Check the file's columns for outliers and for the kind of fix.",
    DUPLICATES: "If the time has its own column, name it in `inputs.fixes.columns.time`.",
    CLASSES: "Check `groom.drop_classes`.",
    STUDY_AREA: "Check `groom.study_area`, and the signs of the coordinates.",
    ON_LAND: "Check the coordinates, or set `groom.on_land: keep`.",
    SPEED: "Check that `groom.max_speed` suits the species.",
    SHORT_TRACKS: "Raise `groom.max_gap_days`, or lower `groom.min_fixes`.",
    SHORT_TRIPS: "Lower `groom.colony_radius_km`. Trips near the colony are the most often lost.",
}
_NOT_ARGOS = [tables.GPS, tables.GEOLOCATOR, ""]


def run(context: Context[DistributionConfig]) -> None:
    config, ledger = context.config, Ledger(context, "fixes")
    land = read_region(config.groom.land, "groom.land")
    fixes = _groomed(context.read(tables.FIXES_READ), config, land, ledger)
    _check_losses(context, ledger)
    checks.check_colony_fixes(context, fixes)
    remedy = "Correct the dates, or leave them out with `inputs.fixes.where`."
    warn_of_future_years(context, fixes.assign(fishing_year=fixes["date"].dt.year), remedy)
    context.write(tables.FIXES, fixes)
    context.write(tables.ANIMALS, _animals(context, fixes))
    # The speed filter spares GPS fixes, but a wild one must not set the extent of the map.
    is_wild = [too_fast(track, config.groom.max_speed) for _, track in fixes.groupby("animal")]
    write_cells(context, fixes[~np.concatenate(is_wild)], land)
    checks.check_unfiltered(context, fixes, np.concatenate(is_wild))
    checks.check_equinoxes(context, fixes)
    ledger.write()


def _check_losses(context: Context[DistributionConfig], ledger: Ledger) -> None:
    """Warn of each rule that dropped many fixes, and stop if one dropped them all."""
    check_of_rule = {check.name: check for check in _REMEDIES}
    for (_, rule), entry in ledger.entries.items():
        lost, among = entry["rows_dropped"], entry["rows_in"]
        why, check = ledger.descriptions["fixes", rule], check_of_rule.get(rule)
        remedy = _REMEDIES[check] if check else "Check the fixes."
        if lost and lost == among:
            cause = f"no fix is left after this rule: {why}"
            raise refusal(context.config.inputs.tag_fixes.path, cause, remedy, "missing_data")
        if check and lost > check.warn_above * among:
            context.warn(
                check, f"{percent(lost / among, 0)} were dropped by this rule: {why}", remedy
            )


def _test_argos(fixes: pd.DataFrame, test: Callable[[pd.DataFrame], np.ndarray]) -> pd.Series:
    """Return the fixes that fail a test of each animal's Argos fixes. Other fixes take no part."""
    fails = pd.Series(False, fixes.index)
    for _, track in fixes[~fixes["location_class"].isin(_NOT_ARGOS)].groupby("animal"):
        fails[track.index] = test(track)
    return fails


def _groomed(
    fixes: pd.DataFrame, config: DistributionConfig, land: Region, ledger: Ledger
) -> pd.DataFrame:
    rules = config.groom
    is_flagged = fixes.pop("is_flagged") == 1
    if (fixes["animal"] == "").any():
        why = "Drop fixes from when the tag was on no animal."
        fixes = ledger.drop(fixes, fixes["animal"] == "", "undeployed", why)
    why = "Drop fixes that the file marks as outliers, or as neither Argos nor GPS."
    fixes = ledger.drop(fixes, is_flagged[fixes.index], "flagged", why)
    lon, lat = lon_lat(fixes)
    is_lost = np.isnan(lon) | np.isnan(lat) | ((lon == 0) & (lat == 0))
    fixes = ledger.drop(fixes, is_lost, "no_position", "Drop fixes with no position, or at 0°, 0°.")
    if rules.duplicates == "drop":
        ranked = fixes.assign(rank=fixes["location_class"].map((*tables.CLASSES, "").index))
        ranked = ranked.sort_values(["animal", "date", "rank", "longitude", "latitude"])
        again = ranked.duplicated(["animal", "date"])[fixes.index]
        fixes = ledger.drop(fixes, again, "duplicates", "Keep an animal's best fix at each time.")
    fixes = fixes.sort_values(["animal", "date"], kind="stable")
    # As in argosfilter, the last fix may be one that the next rules drop.
    is_far = _test_argos(fixes, lambda track: far_from_last(track, rules.spare_within_km))
    is_far |= rules.spare_within_km == 0

    why = f"Drop fixes of class {listing(rules.drop_classes or ['none'], last='or')}."
    fixes = ledger.drop(fixes, fixes["location_class"].isin(rules.drop_classes), "classes", why)
    if rules.study_area:
        inside = read_region(rules.study_area, "groom.study_area").contains(*lon_lat(fixes))
        fixes = ledger.drop(fixes, ~inside, "study_area", "Drop fixes outside the study area.")
    # A geolocator's fix is too coarse to say that the animal is at a colony, or on land.
    is_light = fixes["location_class"] == tables.GEOLOCATOR
    if days := rules.equinox_days:
        why = f"Drop geolocator fixes within {days:g} days of an equinox."
        fixes = ledger.drop(fixes, is_light & (days_from_equinox(fixes) <= days), "equinox", why)
    if radius := rules.colony_radius_km:
        is_home = ~is_light[fixes.index] & (checks.km_from_colony(config, fixes) <= radius)
        why = f"Drop fixes within {radius:g} km of a colony."
        fixes = ledger.drop(fixes, is_home, "at_colony", why)
    if rules.on_land == "drop":
        is_ashore = ~is_light[fixes.index] & land.contains(*lon_lat(fixes))
        fixes = ledger.drop(fixes, is_ashore, "on_land", "Drop fixes on land.")

    why = (
        f"Drop Argos fixes that need over {rules.max_speed:g} m/s, "
        f"unless within {rules.spare_within_km:g} km of the last."
    )
    is_fast = _test_argos(fixes, lambda track: too_fast(track, rules.max_speed))
    fixes = ledger.drop(fixes, is_fast & is_far[fixes.index], "speed", why)
    if rules.spikes:
        limits = [(spike.degrees, spike.km) for spike in rules.spikes]
        is_spike = _test_argos(fixes, lambda track: spikes(track, limits))
        why = "Drop Argos fixes that go far out and back."
        fixes = ledger.drop(fixes, is_spike, "spikes", why)

    is_gap = fixes.groupby("animal")["date"].diff().dt.total_seconds() / 86400 > rules.max_gap_days
    why = (
        f"Split tracks at gaps of over {rules.max_gap_days:g} days, "
        f"and drop those of under {rules.min_fixes} fixes."
    )
    fixes = _split(fixes, is_gap, rules.min_fixes, ledger, "short_tracks", why)
    if not radius:
        return fixes
    # Without the cut, the movement model would fill each stay with locations beside the colony.
    has_left = is_home.cumsum()[fixes.index].groupby(fixes["animal"]).diff() > 0
    why = f"Split tracks at each stay at a colony, and drop trips of under {FEWEST_FIXES} fixes."
    return _split(fixes, is_gap[fixes.index] | has_left, FEWEST_FIXES, ledger, "short_trips", why)


def _split(
    fixes: pd.DataFrame, is_start: pd.Series, fewest: int, ledger: Ledger, rule: str, why: str
) -> pd.DataFrame:
    """Return the fixes with a new track from each start, and without the tracks that are short."""
    ordinal = is_start.groupby(fixes["animal"]).cumsum() + 1
    track = fixes["animal"] + "/" + ordinal.astype("str")
    is_short = track.groupby(track).transform("size") < fewest
    return ledger.drop(fixes, is_short, rule, why).assign(track=track[~is_short])


def _animals(context: Context[DistributionConfig], fixes: pd.DataFrame) -> pd.DataFrame:
    """Return the animals that have a track, each with its group and colony."""
    config, animals = context.config, context.read(tables.ANIMALS_READ)
    source = config.inputs.animals or config.inputs.tag_fixes
    is_tracked = animals["animal"].isin(fixes["animal"])
    if not is_tracked.all():
        finding = f"No track is left of {listing(animals['animal'][~is_tracked])}."
        context.warn(LOST_ANIMALS, finding, "See the ledger.", "note")
    animals = animals[is_tracked].sort_values("animal")
    members = {} if config.groups else {ALL: pd.Series(True, animals.index)}
    for name, rule in config.groups.items():
        members[name] = matches(animals, rule.where, source, f"groups.{name}.where")
    remedy = "Write rules that put each animal in one."
    group = assign(animals, members, context.problems, "groups", remedy).astype("str").fillna("")
    ungrouped = animals["animal"][group == ""]
    if len(ungrouped):
        finding = (
            f"No map has the {count(len(ungrouped), 'animal')} that meet no group's rule: "
            f"{listing(ungrouped)}."
        )
        context.warn(UNGROUPED, finding, "They inform only the movement model.")
    colony = _colonies(context, animals[group != ""], fixes).reindex(animals.index, fill_value="")
    colonies_in_group = colony.groupby(group).nunique()
    if mixed := listing(colonies_in_group.index[colonies_in_group > 1]):
        finding = f"In {mixed}, colonies count by how much they were tagged, not by size."
        remedy = "Give each colony a group, with its pups or nests as `weight`."
        context.warn(MIXED_COLONIES, finding, remedy)
    return animals.assign(group=group, colony=colony)


def _colonies(
    context: Context[DistributionConfig], animals: pd.DataFrame, fixes: pd.DataFrame
) -> pd.Series:
    places = context.config.colonies
    if not places:
        return pd.Series("", animals.index, "str")
    if "colony" not in animals:
        if len(places) > 1:
            cause = "there are several, and no column says which is each animal's."
            remedy = "Give the animals a column `colony`."
            raise refusal("colonies", cause, remedy, "missing_column")
        animals = animals.assign(colony=next(iter(places)))
    colony = animals["colony"].map(fold).map({fold(name): name for name in places})

    def unknown(row: pd.Series) -> str:
        return f"the colony of {row.animal} is '{row.colony}'. {suggestion(row.colony, places)}"

    remedy = "Correct it, or add it to `colonies`."
    report_rows(context.problems, animals[colony.isna()], unknown, remedy, "unknown_name")
    for name, members in animals.groupby(colony):
        their_fixes = fixes[fixes["animal"].isin(members["animal"])]
        km = km_from(their_fixes, places[name].longitude, places[name].latitude).min()
        if km > FAR_COLONY.warn_above:
            finding = f"No animal of {name} comes within {number(km)} km of it."
            context.warn(FAR_COLONY, finding, "Check its position.")
    return colony.astype("str")
