"""The model of `fur_seal_events` in glmmTMB, with intervals for its totals by simulation.

It has sefra's records, terms and negative binomial, whose shape grows with a record's tows. It
differs where glmmTMB must: there are no priors, and the vessel effects are lognormal, not gamma.
"""

import subprocess
from pathlib import Path

import pandas as pd

_R = """
suppressMessages(library(glmmTMB))
records <- read.csv("records.csv", stringsAsFactors = TRUE)
records <- transform(records, vessel_year = factor(vessel_year), angle = 2 * pi * season / 365.25)
# The indicator lies within one area, so it is the same model to make it an area of its own.
records$area <- interaction(records$area, records$deepwater_subantarctic, drop = TRUE)
terms <- ~ area + target + sin(angle) + cos(angle) + distance
seen <- subset(records, observed_effort > 0)
unseen <- subset(records, effort > observed_effort)
# With no prior, a level with no capture has a rate of 0, and no standard error to draw from.
for (name in c("area", "target", "distance")) {
  with_captures <- unique(seen[seen$captures > 0, name])
  seen <- seen[seen[[name]] %in% with_captures, ]
  unseen <- unseen[unseen[[name]] %in% with_captures, ]
  seen[[name]] <- factor(seen[[name]])
  unseen[[name]] <- factor(unseen[[name]], levels(seen[[name]]))
}
seen <- droplevels(seen)
fit <- glmmTMB(
  update(terms, captures ~ . + (1 | fishing_year) + (1 | vessel_year) + offset(log(effort))),
  seen, nbinom2, dispformula = ~ 1 + offset(log(effort)), se = FALSE)

# Parameters and random effects are drawn together, from the normal approximation at the mode.
set.seed(1)
report <- TMB::sdreport(fit$obj, getJointPrecision = TRUE)
converged <- fit$fit$convergence == 0 && report$pdHess
mode <- fit$obj$env$last.par.best
root <- chol(as.matrix(report$jointPrecision))
draws <- mode + backsolve(root, matrix(rnorm(length(mode) * DRAWS), length(mode)))
design <- model.matrix(terms, unseen)
tows <- unseen$effort - unseen$observed_effort
year <- match(unseen$fishing_year, levels(seen$fishing_year))
vessels <- union(levels(seen$vessel_year), levels(unseen$vessel_year))
vessel <- match(unseen$vessel_year, vessels)
n_new <- length(vessels) - nlevels(seen$vessel_year)
totals <- apply(draws, 2, function(values) {
  drawn <- split(values, names(mode))
  # The years come first among the random effects. A vessel-year not observed has a fresh effect.
  effects <- c(drawn$b, rnorm(n_new, 0, exp(drawn$theta[2])))
  rate <- exp(design %*% drawn$beta + effects[year] + effects[nlevels(seen$fishing_year) + vessel])
  shape <- exp(c(drawn$betad, drawn$betadisp))
  means <- rowsum(rgamma(length(tows), tows * shape, shape / rate), year)
  rpois(length(means), means)
})
total <- colSums(totals) + sum(records$captures)
write.csv(data.frame(total, converged), "glmmtmb.csv")
"""


def write_records(records: pd.DataFrame, folder: Path) -> None:
    named = records.rename(columns=lambda name: name.removeprefix("term:"))
    named.to_csv(folder / "records.csv", index=False)


def run_glmmtmb(folder: Path, draws: int) -> pd.DataFrame:
    """Return each draw's `total` of captures in all years, and whether the fit `converged`."""
    script = _R.replace("DRAWS", str(draws))
    (folder / "glmmtmb.R").write_text(script)
    subprocess.run(["Rscript", "glmmtmb.R"], cwd=folder, check=True)
    return pd.read_csv(folder / "glmmtmb.csv")
