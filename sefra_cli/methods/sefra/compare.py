"""What `sefra compare` shows for this method."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special, stats

from sefra_cli.config.schema import ALL
from sefra_cli.effort.columns import CAPTURES
from sefra_cli.inference.loo import Likelihood
from sefra_cli.inference.summaries import estimate
from sefra_cli.methods.sefra.artefacts import CURRENT
from sefra_cli.methods.sefra.counted import with_shared_captures
from sefra_cli.methods.sefra.posterior import posterior_of, sum_by
from sefra_cli.phrases import probability
from sefra_cli.pipeline.results import Answer, verdict_in_a_word
from sefra_cli.pipeline.stored import StoredRun

_KEYS = ["species", "fishery_group", "fishing_year"]


def headline(runs: Mapping[str, StoredRun]) -> tuple[Answer, pd.DataFrame]:
    """Current deaths and risk from all fisheries, each at its own run's phi."""
    parts, periods = [], {}
    for name, run in runs.items():
        table = run.table("risk/summary")
        phi = table["phi"].dropna().iloc[0]
        current = table[(table["fishery_group"] == ALL) & (table["period"] == CURRENT)]
        parts.append(current[current["phi"].isna() | (current["phi"] == phi)].assign(run=name))
        years = run.manifest.stages["risk"].config["risk.current_years"]
        periods[name] = f"the {years} years to {table['period'][table['period'] != CURRENT].max()}"
    values = pd.concat(parts, ignore_index=True)
    rows = []
    for species, of_species in values.groupby("species", sort=False):
        for name, own in of_species.groupby("run", sort=False):
            deaths, risk = (own[own["quantity"] == each].iloc[0] for each in ("deaths", "risk"))
            verdict = verdict_in_a_word(runs[name].checks)
            rows.append(
                [
                    f"{species}: {name}",
                    estimate(deaths),
                    f"{risk['phi']:g}",
                    estimate(risk),
                    probability(risk["p_exceeds_1"]),
                    verdict,
                ]
            )
    differ = len(set(periods.values())) > 1
    answer = Answer(
        subject="Current deaths and risk",
        sentences=[
            f"The current period of {name} is {period}."
            for name, period in periods.items()
            if differ
        ],
        caption="All fisheries together: median (95% credible interval).",
        header=["Species and run", "Deaths a year", "phi", "Risk", "P(risk > 1)", "Checks"],
        rows=rows,
        values=[],
    )
    return answer, values


def log_likelihood(run: StoredRun) -> Likelihood | str:
    """Of a species' captures in a group and year, and of how many were alive."""
    strata, links, draws = (
        run.table(name) for name in ("overlap/overlap", "fit/links", "fit/draws")
    )
    status = list(CAPTURES)
    counts = strata
    if "overlap/shared_captures" in run.tables:
        shared = run.table("overlap/shared_captures")
        if (shared.groupby("capture")["species"].nunique() > 1).any():
            return "some of its captures are shared between species."
        counts = with_shared_captures(strata, shared)
    data = counts.groupby(_KEYS).agg(
        effort=("observed_effort", "first"), **{name: (name, "sum") for name in status}
    )
    data = data[data["effort"] > 0].reset_index()

    def blocks() -> Iterator[np.ndarray]:
        for species, observed in data.groupby("species"):
            own = (strata["species"] == species) & (strata["observed_effort"] > 0)
            posterior, place = posterior_of(links[own], draws), strata[own].groupby(_KEYS).ngroup()
            rates = posterior.encounters(strata["observed_overlap"][own]) * posterior.p_observable
            mean = np.maximum(sum_by(rates, place)[1], 1e-300)
            p_live = posterior.p_live[:, np.unique(place, return_index=True)[1]]
            live, dead = observed[status].to_numpy().T
            if posterior.overdispersion is None:
                of_count = (
                    special.xlogy(live + dead, mean) - mean - special.gammaln(live + dead + 1)
                )
            else:
                spread = posterior.overdispersion[:, :1]
                of_count = stats.nbinom.logpmf(live + dead, mean / spread, 1 / (1 + spread))
            yield of_count + stats.binom.logpmf(live, live + dead, p_live)

    return Likelihood(data, blocks())
