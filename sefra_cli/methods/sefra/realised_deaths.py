"""The note on where the choice of `risk.deaths` matters."""

from collections.abc import Iterator

import numpy as np

from sefra_cli.core.phrases import listing, probability
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.sefra.species_draws import RecentDraws
from sefra_cli.stats.summaries import estimate, summarise

REALISED_DEATHS = CheckSpec("realised_deaths", "Realised and expected deaths differ")

# The choice of `risk.deaths` matters if it moves P(risk > 1) or the median risk by this much,
_OTHER_PROBABILITY = 0.05
_OTHER_MEDIAN = 0.1
# or if a median of 0 stands for this much expected risk.
_HIDDEN_BY_ZERO = 0.01


def check_choice(recent: RecentDraws) -> Iterator[Check]:
    """Note where the risk of expected deaths would read otherwise than that of whole animals."""
    if recent.risk_is_expected:
        return
    species, differences = recent.species, []
    units = [unit for unit in species.population if unit != species.name]
    for subject in (recent, *map(recent.of_unit, units)):
        risks = np.column_stack([subject.current_risk(expected) for expected in (False, True)])
        summary = summarise(risks, deaths=["realised", "expected"])
        (median, expected_median), p_above = summary["q50"], (risks > 1).mean(axis=0)
        if (
            np.ptp(p_above) >= _OTHER_PROBABILITY
            or abs(median - expected_median) >= _OTHER_MEDIAN * max(expected_median, 1)
            or (median == 0 and expected_median >= _HIDDEN_BY_ZERO)
        ):
            realised, expected = (
                f"{estimate(row)}, with P(risk > 1) of {probability(p_above[place])}"
                for place, (_, row) in enumerate(summary.iterrows())
            )
            words = f"current risk is {realised}. On expected deaths it is {expected}."
            differences.append((np.ptp(p_above), subject.unit or species.name, words))
    if differences:
        (_, name, words), *others = sorted(differences, reverse=True)
        finding = f"For {name}, {words}"
        if others:
            finding += f" The two also differ for {listing((name for _, name, _ in others), 4)}."
        remedy = (
            "Realised deaths are whole animals, so they tell whether the PST was passed in these "
            "years. For the risk of such fishing in the long term, set `risk.deaths: expected`."
        )
        yield REALISED_DEATHS.result("note", finding, remedy, species=species.name)
