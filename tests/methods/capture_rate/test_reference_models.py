"""The further families against glmmTMB, and the Laplace approximation against Stan."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.capture_rate_pacific import SETTINGS, cell_years, with_half_hidden
from tests.methods.capture_rate.trawl import FULL, project_of, tows
from tests.recording.cells import of_draws
from tests.support import run_r

pytestmark = pytest.mark.reference

# Each estimate is on the scale of `on_peers_scale`, and they are in its order.
GLMMTMB = """
suppressMessages(library(glmmTMB))
save <- function(name, fits) {
  value <- unlist(lapply(fits, function(fit) fit$fit$par))
  se <- unlist(lapply(fits, function(fit) sqrt(diag(fit$sdr$cov.fixed))))
  write.csv(data.frame(value = unname(value), se = unname(se)), paste0(name, ".csv"))
}
d <- transform(read.csv("trips.csv"), x = log(hbf / 5))
save("negative_binomial_constant", list(glmmTMB(SWO ~ area + x + offset(log(hooks)), d, nbinom2)))
save("negative_binomial_linear", list(glmmTMB(SWO ~ area + x + offset(log(hooks)), d, nbinom1)))
d <- transform(read.csv("tows.csv"), x = log(depth / 150))
save("tweedie", list(glmmTMB(density ~ x + I(x^2), d, tweedie)))
any <- glmmTMB(density > 0 ~ x + I(x^2), d, binomial)
d <- subset(d, density > 0)
save("hurdle_gamma", list(glmmTMB(density ~ x + I(x^2), d, Gamma("log")), any))
logs <- glmmTMB(log(density) ~ x + I(x^2), d, gaussian)
to_sd <- c(1, 1, 1, log(sigma(logs)) / logs$fit$par[4])  # some versions have the variance
logs$fit$par <- logs$fit$par * to_sd
logs$sdr$cov.fixed <- logs$sdr$cov.fixed * outer(to_sd, to_sd)
save("hurdle_lognormal", list(logs, any))
"""


@pytest.fixture(scope="module")
def peer(tmp_path_factory, reference_data):
    folder = tmp_path_factory.mktemp("glmmtmb")
    trips = pd.read_csv(reference_data / "llsim_swordfish" / "observer.csv.gz").head(1500)
    trips[["Year", "hooks", "area", "hbf", "SWO"]].to_csv(folder / "trips.csv", index=False)
    tows = pd.read_csv(reference_data / "trawl_survey" / "pcod.csv")
    tows[["year", "depth", "density"]].to_csv(folder / "tows.csv", index=False)
    run_r(GLMMTMB, folder)
    return folder


def on_peers_scale(draws):
    """Return the draws as glmmTMB's parameters: the coefficients, then those of the spread."""

    def coefficients(prefix, less=0):
        slopes = draws.loc[:, draws.columns.str.startswith(f"{prefix}coefficient")]
        return [np.log(draws[f"{prefix}base_rate"]) - less, *slopes.to_numpy().T]

    if "lognormal_sd" in draws:  # the peer's intercept is of the median
        sd = draws["lognormal_sd"]
        return [*coefficients("", sd**2 / 2), np.log(sd), *coefficients("presence_")]
    if "gamma_cv" in draws:
        return [*coefficients(""), -2 * np.log(draws["gamma_cv"]), *coefficients("presence_")]
    if "tweedie_power" in draws:
        power = draws["tweedie_power"]
        spread = [np.log(draws["tweedie_dispersion"]), np.log((power - 1) / (2 - power))]
        return [*coefficients(""), *spread]
    return [*coefficients(""), np.log(draws.filter(["record_shape", "overdispersion"]).squeeze())]


@pytest.mark.parametrize(
    "family",
    [
        "negative_binomial_constant",
        "negative_binomial_linear",
        "tweedie",
        "hurdle_gamma",
        "hurdle_lognormal",
    ],
)
def test_each_family_agrees_with_glmmtmb(record, tmp_path, peer, family):
    model = {"captures": family, "year_effects": "none"}
    if family.startswith("negative"):
        names = {"Year": "year", "hooks": "effort", "SWO": "captures"}
        effort = pd.read_csv(peer / "trips.csv").rename(columns=names)
        area, hooks = {"type": "factor", "reference": "N"}, {"type": "log", "centre": 5}
        model["terms"] = {"area": area, "hbf": hooks}
    else:
        effort = pd.read_csv(peer / "tows.csv").assign(effort=1)
        model["terms"] = {"depth": {"type": "log", "centre": 150, "degree": 2}}
        model["catch_weight"] = "density"
    settings = {"inputs.effort.layout": "events", "model": model, "sampler": {"draws": 500}}
    project = project_of(tmp_path, effort.assign(observed=1), settings)
    project.run("fit")
    ours, theirs = (
        np.array(on_peers_scale(project.table("fit/draws"))),
        pd.read_csv(peer / f"{family}.csv"),
    )
    gaps, widths = (
        (ours.mean(axis=1) - theirs["value"]) / theirs["se"],
        ours.std(axis=1) / theirs["se"],
    )
    data = "LLSIM swordfish" if family.startswith("negative") else "Pacific cod"
    cells = f"{gaps.abs().max():.2f}", f"{widths.min():.2f} to {widths.max():.2f}"
    record("rate-families", f"`{family}`", data, *cells)
    assert gaps.abs().max() < 0.25
    assert widths.to_numpy() == pytest.approx(1, abs=0.1)


def against_stan(record, case, folder, effort, settings):
    """Return the largest gap in probability, at Stan's 5%, 50% and 95% points."""
    draws = {}
    for inference in ("stan", "laplace"):
        project = project_of(folder / inference, effort, settings | {"model.inference": inference})
        project.run("predict")
        totals = project.table("predict/draws").pivot(index="draw", columns="fishing_year")
        table = project.table("fit/draws").set_index("draw")
        draws[inference] = table.assign(total=totals["captures"].sum(axis=1))
    shares = np.array([0.05, 0.5, 0.95])
    parameters = project.table("fit/parameters")
    is_numerous = parameters["parameter"].isin(["smooth", "vessel_effect"])
    labels = [*parameters["label"][~is_numerous], "total"]
    ends = draws["stan"][labels].quantile(shares)
    found = pd.DataFrame([(draws["laplace"][labels] <= row).mean() for _, row in ends.iterrows()])
    gaps = found.sub(shares, axis=0).abs().max()
    # The sds and shapes are what is approximated. At the median, 0.1 is a quarter of an sd.
    is_approximated = gaps.index.str.contains("_sd|_shape|retention")
    totals = (of_draws(draws[way]["total"]) for way in ("laplace", "stan"))
    largest = (f"{gaps[chosen].max():.3f}" for chosen in (~is_approximated, is_approximated))
    record("laplace", case, *totals, *largest)
    assert gaps[is_approximated].max() < 0.1
    return gaps[~is_approximated].max()


def test_the_approximation_agrees_with_stan_on_vessel_effects_and_a_device(record, tmp_path):
    settings = FULL | {"model.year_effects": "independent", "sampler.draws": 1000}
    case = "Vessel effects, a device and year effects (simulated)"
    assert against_stan(record, case, tmp_path, tows(4, 1500), settings) < 0.05


def test_the_approximation_agrees_with_stan_on_a_field_of_rare_turtles(
    record, tmp_path, reference_data
):
    effort = with_half_hidden(cell_years(reference_data), "LOGGERHEAD TURTLE", seed=1)
    settings = SETTINGS | {"model.terms.space.knots": 30, "sampler.draws": 600}
    case = "A field for loggerhead turtles, with half of the Pacific records hidden"
    assert against_stan(record, case, tmp_path, effort, settings) < 0.05
