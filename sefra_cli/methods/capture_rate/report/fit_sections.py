"""The sections on the fit, and on the method."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.phrases import amount, count, number, percent
from sefra_cli.fitting.loo import MAX_PARETO_K
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.results import animals
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import Block, Figure, Section, Table
from sefra_cli.reporting.posterior_figures import normal_quantiles
from sefra_cli.reporting.sections import parameters_section


def sections(
    tables: dict[str, pd.DataFrame], draws: pd.DataFrame, residuals: pd.DataFrame
) -> list[Section]:
    value = tables["criteria"].set_index("criterion")["value"]
    predictive = tables["predictive"]
    unreliable = int((~(residuals["pareto_k"] <= MAX_PARETO_K)).sum())
    fit: list[Block] = [
        Figure(
            "fit",
            "Left: randomised quantile residuals of the observed records, which follow the line "
            "where the model is right; the band holds 95% at each point. Right: the captures that "
            "observers saw, against the model's median and 95% interval for the same effort.",
            partial(_fit, residuals, predictive[predictive["quantity"] == "captures"]),
        ),
        Table(
            "Observed records by their number of captures, and the model's replicates of them: "
            "median (95% interval).",
            ["Captures", "Records", "Model", "p"],
            [
                [row["level"], amount(row["observed"]), animals(row), number(row["p_value"])]
                for _, row in predictive[predictive["quantity"] == "records"].iterrows()
            ],
        ),
        f"DIC is {value['dic']:,.1f}, with {value['p_d']:.1f} effective parameters; from the "
        f"variance of the deviance, it is {value['dic_v']:,.1f}. The leave-one-out ELPD is "
        f"{value['elpd_loo']:,.1f} (SE {value['elpd_loo_se']:.1f}), and is unreliable for "
        f"{unreliable:,} of {count(len(residuals), 'record')}. Both serve only to compare models "
        "of the same records, as `sefra compare` does.",
    ]
    return [
        *([_selection(tables["selection"])] if "selection" in tables else []),
        Section("Observed against predicted", fit),
        parameters_section(tables["parameters"], draws, minor=["coefficient"]),
    ]


def _fit(residuals: pd.DataFrame, years: pd.DataFrame) -> Drawing:
    figure, (left, right) = figures.panels(2, 2, 2.2, gap=0.9)
    normal_quantiles(left, residuals["residual"].to_numpy())
    x = figures.year_positions(years["level"])
    figures.intervals(right, x, years, figures.SKY)
    right.plot(x, years["observed"], "x", color=figures.INK, ms=4)
    figures.from_zero(right, whole=True)
    figures.year_axis(right, list(years["level"]), 5)
    right.set(xlabel="Fishing year", ylabel="Captures on observed effort")
    return figure


def _selection(steps: pd.DataFrame) -> Section:
    return Section(
        "Selection of terms",
        [
            Table(
                "Terms in the order in which they lower AIC, from maximum likelihood fits with no "
                "vessel effects. A term that was not chosen is shown as added to the last step.",
                [
                    "Term",
                    "Outcome",
                    "In the model",
                    "Parameters",
                    "Deviance left",
                    "Explains",
                    "AIC",
                ],
                [
                    [
                        row.term,
                        row.outcome,
                        "yes" if row.fitted else "no",
                        row.parameters,
                        f"{row.residual_deviance:,.1f}",
                        percent(np.maximum(row.deviance_explained, 0)),
                        f"{row.aic:,.1f}",
                    ]
                    for row in steps.itertuples()
                ],
                text_columns=3,
            )
        ],
    )


def method_section(config: CaptureRateConfig) -> Section:
    model = config.model
    sentences = [
        "The log of the capture rate is a sum of terms, fitted to the observed effort in Stan "
        "(Smith & Baird 2007; Thompson & Abraham 2010).",
        "Captures are Poisson."
        if model.captures == "poisson"
        else "Captures are negative binomial, with a shape in proportion to effort.",
        {
            "independent": "Each year has a normal effect.",
            "random_walk": "The effects of the years follow a random walk.",
            "none": "Years have no effect of their own.",
        }[model.year_effects],
        "Each vessel has a gamma multiplier in each year, drawn afresh where it was not observed."
        * model.vessel_year_effects,
        "An exclusion device lands only a share of the animals that meet it." * bool(model.devices),
        "Totals take unobserved effort to catch as observed effort with the same covariates does, "
        "and observers to see every landed animal. Animals that die unseen are not counted"
        + (", except for those that a device lets out." if model.devices else "."),
    ]
    return Section("Method", [" ".join(filter(None, sentences))])
