"""What to advise when a check finds a misfit. Each piece of advice looks at what is already set."""

from itertools import chain

from sefra_cli.core.phrases import listing
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import (
    FAMILY_PARAMETERS,
    STAN_FAMILIES,
    YEAR,
    Priors,
)


def _sentence(choices: list[str]) -> str:
    text = "; or ".join(choices)
    return f"{text[0].upper()}{text[1:]}."


def _other_models(config: CaptureRateConfig) -> list[str]:
    model = config.model
    if model.candidates and model.headline == "stated":
        return ["set `model.headline: mixture`"]
    if model.candidates == "auto":
        return []
    in_place = " in place of `selection`" if config.selection else ""
    change = f"{_leaving_stan(config)}set `model.candidates: auto`{in_place}"
    return [f"{change}, which tries other families and terms"]


def _leaving_stan(config: CaptureRateConfig) -> str:
    """Return words to put before advice that `model.inference: stan` would refuse."""
    return "remove `model.inference` and " if config.model.inference == "stan" else ""


def for_a_failed_approximation(config: CaptureRateConfig) -> str:
    choices = ["narrow any prior that is very wide", "merge thin levels"]
    if not config.model.candidates and config.model.captures in STAN_FAMILIES:
        choices.insert(0, "set `model.inference: stan`")
    return _sentence(choices)


def _widening(config: CaptureRateConfig, *names: str) -> list[str]:
    """Only a prior that the user wrote can be too tight."""
    written = {name for name, prior in config.priors if prior != vars(Priors())[name]}
    return [f"widen `priors.{name}`" for name in names if name in written]


def for_a_wrong_total(config: CaptureRateConfig) -> str:
    """Return what to do if the fitted captures do not add up to those that were seen."""
    model, choices = config.model, _widening(config, "base_rate", "log_base_rate")
    # These two give little weight to the records with high rates.
    if model.families in (["negative_binomial"], ["negative_binomial_constant"]):
        choices.append(
            f"{_leaving_stan(config)}set `model.captures: negative_binomial_linear`, "
            "which keeps nearer the total"
        )
    choices += _other_models(config)
    return _sentence([*choices, "look for a missing term, or a term of the wrong form"])


def for_wrong_scatter(config: CaptureRateConfig) -> str:
    """Return what to do if single records vary more, or less, than the model allows."""
    families = config.model.families
    if families == ["poisson"]:
        return "Set `model.captures: negative_binomial`, or add terms."
    parameters = chain(*(FAMILY_PARAMETERS.get(family, ()) for family in families))
    choices = [*_widening(config, *parameters), *_other_models(config)]
    return _sentence([*choices, "look for a missing term"])


def for_no_captures(config: CaptureRateConfig) -> str:
    model = config.model
    remedy = "Check the captures. If there were none, give a prior such as gamma(0.5, 0.001)"
    simpler = {
        "`model.captures: poisson`": model.captures != "poisson" and not model.catch_weight,
        "`model.year_effects: none`": model.year_effects != "none",
        "no terms": bool(model.terms),
    }
    wanted = listing(words for words, is_wanted in simpler.items() if is_wanted)
    return f"{remedy}, and use {wanted}." if wanted else f"{remedy}."


def for_wrong_years(config: CaptureRateConfig) -> str:
    """Return what to do if the fitted captures of single years are not those that were seen."""
    effects, terms = config.model.year_effects, config.model.terms.values()
    if effects == "none" and not any(
        config.model.terms[name].type == "factor"
        for name in config.terms_of_year
        if name in config.model.terms
    ):
        return "Set `model.year_effects` to independent or random_walk."
    choices = []
    if effects == "random_walk":
        choices.append("set `model.year_effects: independent`")
    if effects != "none":
        choices += _widening(config, "year_sd", "year_variance")
    changes_by_year = any(YEAR in (*term.between, term.by) for term in terms)
    if config.model.candidates != "auto" and not changes_by_year:
        if any(term.has_levels for term in terms):
            choices.append("add a pooled interaction of `year` with a factor, such as the fleet")
        if any(term.type == "field" and not term.by for term in terms):
            choices.append("give the field `by: year`")
    choices += _other_models(config)
    return _sentence([*choices, "look for a covariate that changed between the years"])


def for_wrong_levels(config: CaptureRateConfig, by: list[str], fitted: list[str]) -> str:
    """Return what to do if the levels of a breakdown are not fitted. `fitted` are the terms."""
    with_levels = [name for name in fitted if config.all_terms[name].has_levels]
    term_of = {config.column_of(name): name for name in with_levels}
    term_of |= {name: name for name in with_levels if config.is_bins(name)}
    if missing := [column for column in by if column not in term_of]:
        return f"Add a factor for {listing(missing)}."
    terms = {term_of[column] for column in by}
    if len(terms) > 1 and not any(terms <= set(config.all_terms[name].between) for name in fitted):
        return f"Add a pooled interaction between {listing(sorted(terms))}."
    if merged := [name for name in sorted(terms) if config.all_terms[name].merge]:
        return f"Take these levels out of any `merge` of {listing(merged)}."
    return f"The model has terms for them. {for_a_wrong_total(config)}"


def for_levels_without_captures(config: CaptureRateConfig, terms: set[str]) -> str:
    kinds = {config.all_terms[name].type for name in terms}
    choices = []
    if "factor" in kinds:
        choices.append("join the level to another with `merge`")
    if "bins" in kinds:
        choices.append("join the bin to another with fewer `breaks`")
    if kinds != {"indicator"}:
        choices.append("set `pooled: true` for its term")
    if all(config.all_terms[name].prior or config.priors.coefficients for name in terms):
        return _sentence([*choices, "make sure that you believe the prior that you gave"])
    return _sentence([*choices, "give the term a `prior` that you believe"])
