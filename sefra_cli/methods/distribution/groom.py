"""Clean the fixes, cut them into tracks, and give each animal its colony and group."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL, fold
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, number, percent, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.geo import earth
from sefra_cli.grooming.calendar import question_future_years
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.matching import assign, matches
from sefra_cli.inputs.rows import blame
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.methods.distribution import filters, tables
from sefra_cli.methods.distribution.cells import write_cells
from sefra_cli.methods.distribution.colony_fixes import km_from_colony, question_colony_fixes
from sefra_cli.methods.distribution.columns import CLASSES, GPS
from sefra_cli.methods.distribution.config import FEWEST_FIXES, DistributionConfig, Groom
from sefra_cli.pipeline.context import Context

LOST_ANIMALS = CheckSpec("lost_animals", "Animals with no track")
UNGROUPED = CheckSpec("ungrouped", "Animals in no group")
MIXED_COLONIES = CheckSpec("mixed_colonies", "Colonies that share a map")
FAR_COLONY = CheckSpec("far_colony", "A colony far from its animals")

_MUCH_LOST = 0.25
_FAR_FROM_COLONY_KM = 100
_REMEDIES = {
    "undeployed": "Check the deployments in Movebank, or name `inputs.fixes.columns.animal`.",
    "flagged": "Check the file's columns for outliers and for the kind of fix.",
    "duplicates": "If the time of day is apart, name it in `inputs.fixes.columns.time`.",
    "classes": "Check `groom.drop_classes`.",
    "study_area": "Check `groom.study_area`, and the signs of the coordinates.",
    "on_land": "Check the coordinates, or set `groom.on_land: keep`.",
    "speed": "Check that `groom.max_speed` suits the species.",
    "short_tracks": "Raise `groom.max_gap_days`, or lower `groom.min_fixes`.",
    "short_trips": "Lower `groom.colony_radius_km`. Trips near the colony are the most often lost.",
}


def run(context: Context[DistributionConfig]) -> None:
    rules, ledger = context.config.groom, Ledger(context, "fixes")
    land = read_region(rules.land, "groom.land")
    fixes = _groomed(context.read(tables.FIXES_READ), context.config, land, ledger)
    for (_, rule), entry in ledger.entries.items():
        lost, among = entry["rows_dropped"], entry["rows_in"]
        remedy = _REMEDIES.get(rule, "Check the fixes.")
        if lost and lost == among:
            cause = f"no fix is left after this rule: {ledger.descriptions['fixes', rule]}"
            raise refusal(context.config.inputs.fixes.path, cause, remedy)
        if rule in _REMEDIES and lost > _MUCH_LOST * among:
            finding = f"{percent(lost / among, 0)} went here: {ledger.descriptions['fixes', rule]}"
            context.warn(CheckSpec(rule, "Many fixes dropped"), finding, remedy)
    question_colony_fixes(context, fixes)
    remedy = "Correct the dates, or leave them out with `inputs.fixes.where`."
    question_future_years(context, fixes.assign(fishing_year=fixes["date"].dt.year), remedy)
    context.write(tables.FIXES, fixes)
    context.write(tables.ANIMALS, _animals(context, fixes))
    # The speed filter spares GPS fixes, but a wild one must not set the extent of the map.
    wild = np.concatenate([_too_fast(own, rules) for _, own in fixes.groupby("animal")])
    write_cells(context, fixes[~wild], land)
    ledger.write()


def _by_animal(fixes: pd.DataFrame, test: Callable[[pd.DataFrame], np.ndarray]) -> np.ndarray:
    """GPS fixes take no part in the filters."""
    found, argos = pd.Series(False, fixes.index), fixes[fixes["location_class"] != GPS]
    for _, own in argos.groupby("animal"):
        found[own.index] = test(own)
    return found.to_numpy()


def _position(fixes: pd.DataFrame) -> np.ndarray:
    return fixes[["longitude", "latitude"]].to_numpy()


def _too_fast(track: pd.DataFrame, rules: Groom) -> np.ndarray:
    seconds = (track["date"] - track["date"].iloc[0]).dt.total_seconds().to_numpy()
    return filters.too_fast(_position(track), seconds, rules.max_speed)


def _groomed(
    fixes: pd.DataFrame, config: DistributionConfig, land: Region, ledger: Ledger
) -> pd.DataFrame:
    rules, is_flagged = config.groom, fixes.pop("is_flagged") == 1
    if (undeployed := fixes["animal"] == "").any():
        why = "Drop fixes from when the tag was on no animal."
        fixes = ledger.drop(fixes, undeployed, "undeployed", why)
    why = "Drop fixes that the file marks as outliers, or as neither Argos nor GPS."
    fixes = ledger.drop(fixes, is_flagged[fixes.index], "flagged", why)
    lost = np.isnan(_position(fixes)).any(axis=1) | ~_position(fixes).any(axis=1)
    fixes = ledger.drop(fixes, lost, "no_position", "Drop fixes with no position, or at 0°, 0°.")
    if rules.duplicates == "drop":
        order = ["animal", "date", "rank", "longitude", "latitude"]
        ranked = fixes.assign(rank=fixes["location_class"].map(CLASSES.index)).sort_values(order)
        again = ranked.duplicated(order[:2])[fixes.index]
        fixes = ledger.drop(fixes, again, "duplicates", "Keep an animal's best fix at each time.")
    fixes = fixes.sort_values(["animal", "date"], kind="stable")
    # As in argosfilter, the last fix may be one that the next rules drop.
    far = _by_animal(
        fixes, lambda own: filters.far_from_last(_position(own), rules.spare_within_km)
    )
    is_far = pd.Series(far | (rules.spare_within_km == 0), fixes.index)

    why = f"Drop fixes of class {listing(rules.drop_classes or ['none'], last='or')}."
    fixes = ledger.drop(fixes, fixes["location_class"].isin(rules.drop_classes), "classes", why)
    if rules.study_area:
        inside = read_region(rules.study_area, "groom.study_area").contains(*_position(fixes).T)
        fixes = ledger.drop(fixes, ~inside, "study_area", "Drop fixes outside the study area.")
    visits = None
    if radius := rules.colony_radius_km:
        is_home = pd.Series(km_from_colony(fixes, config.colonies) <= radius, fixes.index)
        why = f"Drop fixes within {radius:g} km of a colony."
        fixes, visits = ledger.drop(fixes, is_home, "at_colony", why), is_home.cumsum()
    if rules.on_land == "drop":
        fixes = ledger.drop(
            fixes, land.contains(*_position(fixes).T), "on_land", "Drop fixes on land."
        )

    why = (
        f"Drop Argos fixes that need over {rules.max_speed:g} m/s, unless within "
        f"{rules.spare_within_km:g} km of the last."
    )
    fast = _by_animal(fixes, lambda own: _too_fast(own, rules) & is_far[own.index])
    fixes = ledger.drop(fixes, fast, "speed", why)
    if limits := [(each.degrees, each.km) for each in rules.spikes]:
        found = _by_animal(fixes, lambda own: filters.spikes(_position(own), limits))
        fixes = ledger.drop(fixes, found, "spikes", "Drop Argos fixes that go far out and back.")

    gap = fixes.groupby("animal")["date"].diff().dt.total_seconds() / 86400 > rules.max_gap_days
    track = _tracks(fixes, gap)
    why = (
        f"Split tracks at gaps of over {rules.max_gap_days:g} days, and drop those of under "
        f"{rules.min_fixes} fixes."
    )
    short = track.groupby(track).transform("size") < rules.min_fixes
    fixes = ledger.drop(fixes, short, "short_tracks", why).assign(track=track[~short])
    if visits is None:
        return fixes
    # Without the cut, the movement model would fill each stay with locations beside the colony.
    has_left = visits[fixes.index].groupby(fixes["animal"]).diff() > 0
    trip = _tracks(fixes, gap[fixes.index] | has_left)
    short = trip.groupby(trip).transform("size") < FEWEST_FIXES
    why = f"Split tracks at each stay at a colony, and drop trips of under {FEWEST_FIXES} fixes."
    return ledger.drop(fixes, short, "short_trips", why).assign(track=trip[~short])


def _tracks(fixes: pd.DataFrame, is_start: pd.Series) -> pd.Series:
    return fixes["animal"] + "/" + (is_start.groupby(fixes["animal"]).cumsum() + 1).astype("str")


def _animals(context: Context[DistributionConfig], fixes: pd.DataFrame) -> pd.DataFrame:
    config, animals = context.config, context.read(tables.ANIMALS_READ)
    source = config.inputs.animals or config.inputs.fixes
    tracked = animals["animal"].isin(fixes["animal"])
    if not tracked.all():
        finding = f"No track is left of {listing(animals['animal'][~tracked])}."
        context.warn(LOST_ANIMALS, finding, "See the ledger.", "note")
    animals = animals[tracked].sort_values("animal")
    members = {
        name: matches(animals, group.where, source, f"groups.{name}.where")
        for name, group in config.groups.items()
    } or {ALL: pd.Series(True, animals.index)}
    remedy = "Write rules that put each animal in one."
    group = assign(animals, members, context.problems, "groups", remedy).astype("str").fillna("")
    if (group == "").any():
        context.warn(
            UNGROUPED,
            f"No map has the {count((group == '').sum(), 'animal')} that meet no group's rule: "
            f"{listing(animals['animal'][group == ''])}.",
            "They inform only the movement model.",
        )
    colony = _colonies(context, animals[group != ""], fixes).reindex(animals.index, fill_value="")
    if len(mixed := colony.groupby(group).nunique().loc[lambda colonies: colonies > 1]):
        context.warn(
            MIXED_COLONIES,
            f"In {listing(mixed.index)}, colonies count by how much they were tagged, not by size.",
            "Give each colony a group, with its pups or nests as `weight`.",
        )
    return animals.assign(group=group, colony=colony)


def _colonies(
    context: Context[DistributionConfig], animals: pd.DataFrame, fixes: pd.DataFrame
) -> pd.Series:
    places = context.config.colonies
    if not places:
        return pd.Series("", animals.index, "str")
    if "colony" not in animals and len(places) > 1:
        cause = "there are several, and no column says which is each animal's."
        raise refusal("colonies", cause, "Give the animals a column `colony`.")
    written = animals["colony"] if "colony" in animals else pd.Series(*places, animals.index)
    colony = written.map(fold).map({fold(name): name for name in places})
    blame(
        context.problems,
        animals[colony.isna()],
        lambda row: (
            f"the colony of {row.animal} is '{row.colony}'. {suggestion(row.colony, places)}"
        ),
        "Correct it, or add it to `colonies`.",
    )
    for name, own in animals.groupby(colony):
        position = _position(fixes[fixes["animal"].isin(own["animal"])])
        place = np.full(position.shape, [places[name].longitude, places[name].latitude])
        if (km := earth.distance_km(*position.T, *place.T).min()) > _FAR_FROM_COLONY_KM:
            finding = f"No animal of {name} comes within {number(km)} km of it."
            context.warn(FAR_COLONY, finding, "Check its position.")
    return colony.astype("str")
