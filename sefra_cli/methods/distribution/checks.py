"""The checks of the fixes, the movement model and the maps."""

from calendar import month_abbr

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, number, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.equations import moved_by_doubling
from sefra_cli.methods.distribution.tables import COUNTED, GEOLOCATOR, GPS, OFF_THE_MAP, name_of
from sefra_cli.methods.distribution.tracks import days_from_equinox, far_from_last, km_from
from sefra_cli.pipeline.context import Context

COLONY_FIXES = CheckSpec("colony_fixes", "Fixes on the colony")
SHORT_STEPS = CheckSpec("short_steps", "Few fixes for each step", warn_below=1.5)
LOCATIONS = CheckSpec("locations", "Agreement on locations", warn_above=0.01)
UNEVEN_TRACKS = CheckSpec("uneven_tracks", "Lengths of tracks", warn_below=0.75)
DENSITY_FIT = CheckSpec("density_fit", "Density models", fail_above=0)
FEW_ANIMALS = CheckSpec("few_animals", "Animals in each map", warn_below=10)
CROSS_VALIDATION = CheckSpec("cross_validation", "Animals left out", warn_below=0.6)
UNCOUNTED = CheckSpec("uncounted", "Locations left out of the maps", warn_above=0.05)
UNTAGGED_MONTHS = CheckSpec("untagged_months", "Months with no tags")
EXTRAPOLATION = CheckSpec("extrapolation", "Extrapolation", warn_above=0.1)
FAST_FIXES = CheckSpec("fast_fixes", "Fast moves in clean tracks", warn_above=0.05)
EQUINOXES = CheckSpec("equinoxes", "Geolocator fixes near an equinox", warn_above=0.05)
IGNORED_ERRORS = CheckSpec("ignored_errors", "Errors of fixes that are ignored")
NARROW_DRAWS = CheckSpec("narrow_draws", "What the map's draws leave out")
MORE_ANIMALS = CheckSpec(
    "more_animals", "Whether more animals would change the map", warn_above=0.2
)

_EQUINOX_DAYS = 14
_FEWEST_STEPS = 20
_MOST_STEPS = 1_000_000
_LOCATION_R_HAT = 1.1


def _km_from_usual_spot(fixes: pd.DataFrame) -> np.ndarray:
    """Return the distances from where each animal has most fixes, to about a kilometre."""
    distances = []
    for _, track in fixes.groupby("animal"):
        spots = track[["longitude", "latitude"]].round(2)
        is_usual = (spots == list(spots.value_counts().idxmax())).all(axis=1)
        centre = track.loc[is_usual, ["longitude", "latitude"]].median()
        # One fix is there by the choice of the spot, and is no evidence.
        distances.append(np.sort(km_from(track, *centre))[1:])
    return np.concatenate(distances)


def check_colony_fixes(context: Context[DistributionConfig], fixes: pd.DataFrame) -> None:
    """Warn if a tenth of the fixes, and at least ten, crowd where the animals may be ashore."""
    if context.config.groom.colony_radius_km == 0:
        return
    tests = [(_km_from_usual_spot(fixes), 1, "one spot for each animal")]
    if context.config.colonies:
        km = km_from_colony(context.config, fixes)
        # The radii are the scatter of GPS fixes, and of Argos fixes.
        tests = [(km, 1, "a colony"), (km, 5, "a colony"), *tests]
    for km, radius, where in tests:
        # An animal that travels leaves as many fixes within a radius as between that and twice it.
        within, around = (km <= radius).sum(), ((km > radius) & (km <= 2 * radius)).sum()
        if within >= max(0.1 * len(km), 3 * around, 10):
            context.warn(
                COLONY_FIXES,
                f"{percent(within / len(km), 0)} of the fixes lie within {radius} km of {where}. "
                "They count as time at sea, "
                "so the map may have too many animals there and too few elsewhere.",
                "If the animals are ashore then, check the positions in `colonies`, "
                "and set `groom.colony_radius_km` to leave those fixes out. "
                "If they are at sea, set it to 0.",
            )
            return


def km_from_colony(config: DistributionConfig, fixes: pd.DataFrame) -> np.ndarray:
    """Return the distance from each fix to the nearest colony."""
    places = config.colonies.values()
    return np.min([km_from(fixes, place.longitude, place.latitude) for place in places], axis=0)


def check_unfiltered(
    context: Context[DistributionConfig], fixes: pd.DataFrame, is_fast: np.ndarray
) -> None:
    """Tell of fixes with no class that the speed filter would have dropped."""
    rules = context.config.groom
    is_kept = is_fast & (fixes["location_class"] == "").to_numpy()
    if is_kept.any() and (is_kept := is_kept & far_from_last(fixes, rules.spare_within_km)).any():
        context.warn(
            FAST_FIXES,
            f"The tracks are taken as clean, but a speed of over {rules.max_speed:g} m/s "
            f"is needed for {count(is_kept.sum(), 'fix', 'fixes')} "
            f"of {listing(fixes['animal'][is_kept].unique(), 4)}.",
            "If the animals are that fast, raise `groom.max_speed`. If not, remove those fixes.",
            "warn" if is_kept.mean() > FAST_FIXES.warn_above else "note",
        )


def check_equinoxes(context: Context[DistributionConfig], fixes: pd.DataFrame) -> None:
    of_light = fixes[fixes["location_class"] == GEOLOCATOR]
    if context.config.groom.equinox_days is None and len(of_light):
        share = (days_from_equinox(of_light) <= _EQUINOX_DAYS).mean()
        if share > EQUINOXES.warn_above:
            context.warn(
                EQUINOXES,
                f"{percent(share, 0)} of the geolocator fixes are within {_EQUINOX_DAYS} days "
                "of an equinox, when the length of the day says little about latitude.",
                f"Set `groom.equinox_days: {_EQUINOX_DAYS}` to drop them. "
                "If their latitudes were corrected, as by sea temperature, set it to 0.",
            )


def check_uncertainty(context: Context[DistributionConfig], classes: set[str]) -> None:
    """Say what the draws of the map leave out, for fixes of these classes."""
    config = context.config
    if config.movement.model == "none" and classes - {GPS, ""}:
        context.warn(
            IGNORED_ERRORS,
            "With no movement model, the fixes of Argos and of geolocators are taken as true. "
            "Their errors blur the map, and its draws do not show that.",
            "Unless the errors are small against a cell, remove `movement.model: none`.",
            "warn" if GEOLOCATOR in classes else "note",
        )
    if not config.has_full_uncertainty(classes):
        context.warn(
            NARROW_DRAWS,
            "The draws leave out the errors of locations, "
            "and places that only untagged animals use. "
            "If animals differ from each other, the intervals are too narrow.",
            "Set `density.uncertainty: full`.",
            "note",
        )


def check_steps(context: Context[DistributionConfig], fixes: pd.DataFrame) -> None:
    days = fixes.groupby("track")["date"].agg(np.ptp).dt.total_seconds().sum() / 86400
    steps = days / context.config.movement.step_days
    daily = f"There are {number(len(fixes) / max(days, 1e-9))} fixes a day"
    if not _FEWEST_STEPS <= steps <= _MOST_STEPS:
        limits = f"the model takes {_FEWEST_STEPS} to {_MOST_STEPS:,}"
        cause = f"this gives {steps:,.0f} steps, and {limits}."
        raise refusal(
            "movement.step_days",
            cause,
            f"{daily}. Choose a step that has a few fixes.",
            "bad_value",
        )
    if context.config.movement.model != "none" and len(fixes) < SHORT_STEPS.warn_below * steps:
        finding = (
            f"{daily}, or {number(len(fixes) / steps)} a step. "
            "Turning is then hard to see, and the sampler is slow."
        )
        context.warn(SHORT_STEPS, finding, "Raise `movement.step_days`.")


def location_check(within: np.ndarray, between: np.ndarray, remedy: str) -> Check:
    """Judge the variance of each location within chains, and between them."""
    share = np.mean((within + between > _LOCATION_R_HAT**2 * within).any(axis=1))
    finding = f"The chains disagree on {percent(share)} of the locations."
    return LOCATIONS.judge(share, finding, f"Fixes there conflict: try `groom.spikes`. {remedy}")


def model_checks(models: pd.DataFrame) -> list[Check]:
    names = pd.Series(map(name_of, models["group"], models["period"]))
    animals, within_80 = models["animals"], models["within_80"]
    evenness = models["effective"] / animals
    uneven, worst = evenness.idxmin(), within_80.idxmin()
    failed = listing(names[~models["converged"]])
    few = listing(names[animals < FEW_ANIMALS.warn_below])
    poor = listing(names[(models["gain"] <= 0) | (within_80 < CROSS_VALIDATION.warn_below)])
    enough = f"Each map has at least {animals.min()} animals."
    return [
        UNEVEN_TRACKS.judge(
            evenness.min(),
            "Long tracks count for more, "
            f"so the {animals[uneven]} animals of {names[uneven]} "
            f"are worth {number(models['effective'][uneven])}.",
            "If tags last longer on some kinds of animal, give those a group and a `weight`.",
        ),
        DENSITY_FIT.judge(
            (~models["converged"]).sum(),
            f"The fit did not converge for {failed}." if failed else "Each fit converged.",
            "Lower `density.knots`, or narrow `density.area` to where the animals go.",
        ),
        FEW_ANIMALS.judge(
            animals.min(),
            f"There are under {FEW_ANIMALS.warn_below} animals for {few}." if few else enough,
            "So few animals may miss places that other animals use, and the CV cannot show that.",
        ),
        CROSS_VALIDATION.result(
            "warn" if poor else "pass",
            "The area that should hold 80% of their locations "
            f"holds {percent(within_80[worst], 0)} at worst, for {names[worst]}. "
            f"The least gain in log density over an even map is {number(models['gain'].min())}.",
            f"The map follows single animals for {poor}. Lower `density.knots`, or join groups.",
            value=within_80[worst],
        ),
    ]


def more_animals_check(fewer: pd.DataFrame, models: pd.DataFrame) -> Check:
    """Judge the map that twice as many animals would move the most."""
    rows = fewer.merge(
        models[["group", "period", "animals"]], on=["group", "period"], suffixes=("", "_tagged")
    )
    halves = rows[rows["animals"] == (rows["animals_tagged"] + 1) // 2]
    change = moved_by_doubling(halves["moved"], halves["animals"], halves["animals_tagged"])
    worst = halves.loc[change.idxmax()]
    return MORE_ANIMALS.judge(
        change.max(),
        f"From {worst['animals']} animals to {worst['animals_tagged']}, "
        f"{percent(worst['moved'], 0)} of the map "
        f"of {name_of(worst['group'], worst['period'])} moved. "
        f"Twice as many as now would move about {percent(change.max(), 0)} more; "
        "no other map would change more.",
        "The map has not settled, and its intervals may be too narrow. "
        "Tag more animals, or join groups or seasons.",
    )


def check_coverage(context: Context[DistributionConfig], locations: pd.DataFrame) -> None:
    shares = locations["use"].value_counts(normalize=True).drop(COUNTED)
    if len(shares):
        uncounted = listing(f"{percent(share)} are {use}" for use, share in shares.items())
        context.warn(
            UNCOUNTED,
            f"Of all locations, {uncounted}.",
            "A location is off the map if it is on land, outside `density.area`, or where a "
            "covariate has no value. The maps share the whole population among their own cells.",
            "warn" if shares.get(OFF_THE_MAP, 0) > UNCOUNTED.warn_above else "note",
        )
    months = locations["date"].dt.month
    mapped = set(context.config.density.period_of_month(months))
    if unseen := sorted(mapped - set(months[locations["use"] == COUNTED])):
        context.warn(
            UNTAGGED_MONTHS,
            f"No location is from {listing(month_abbr[month] for month in unseen)}.",
            "For fishing in those months, the map assumes that the animals are where they were "
            "tracked.",
            "note",
        )


def extrapolation_check(maps: pd.DataFrame) -> Check:
    keys = [maps["group"], maps["period"]]
    beyond = (maps["relative_density"] * maps["extrapolated"]).groupby(keys).sum()
    shares = beyond / maps["relative_density"].groupby(keys).sum()
    return EXTRAPOLATION.judge(
        shares.max(),
        f"{percent(shares.max())} of the map of {name_of(*shares.idxmax())} "
        "lies beyond its locations, or beyond the covariate values that they met; "
        "no other map has more.",
        "There the density rests on the form of the smooths. "
        "Narrow `density.area`, or drop a covariate.",
    )
