"""What to advise when a check finds a misfit. Each piece of advice looks at what is already set."""

from sefra_cli.core.phrases import listing
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR


def _sentence(choices: list[str]) -> str:
    text = "; or ".join(choices)
    return f"{text[0].upper()}{text[1:]}."


def for_a_wrong_total(config: CaptureRateConfig) -> str:
    """Return what to do if the fitted captures do not add up to those that were seen."""
    choices = ["look for a missing term or interaction, or a term of the wrong form"]
    if config.model.captures != "poisson":
        choices.append("compare with `model.captures: poisson`, which keeps the total")
    priors = config.priors
    written = {"base_rate": priors.base_rate, "log_base_rate": priors.log_base_rate}
    choices += [f"widen `priors.{name}`" for name, prior in written.items() if prior]
    return _sentence(choices)


def for_wrong_scatter(config: CaptureRateConfig) -> str:
    """Return what to do if single records vary more, or less, than the model allows."""
    if config.model.captures == "poisson":
        return "Set `model.captures: negative_binomial`, or add terms."
    choices = ["look for a missing term"]
    if config.priors.capture_shape:
        choices.append("widen `priors.capture_shape`")
    return _sentence(choices)


def for_wrong_years(config: CaptureRateConfig) -> str:
    """Return what to do if the fitted captures of single years are not those that were seen."""
    effects, priors = config.model.year_effects, config.priors
    if effects == "none" and not any(
        config.model.terms[name].type == "factor"
        for name in config.terms_of_year
        if name in config.model.terms
    ):
        return "Set `model.year_effects` to independent or random_walk."
    choices = []
    if effects == "random_walk":
        choices.append("set `model.year_effects: independent`")
    written = {"year_sd": priors.year_sd, "year_variance": priors.year_variance}
    if effects != "none":
        choices += [f"widen `priors.{name}`" for name, prior in written.items() if prior]
    if not any(YEAR in term.between for term in config.model.terms.values()):
        choices.append("add a pooled interaction of `year` with a factor, such as the fleet")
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
