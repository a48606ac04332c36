"""The two models of the `distribution` method, written again for JAGS and for mgcv."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from sefra_cli.methods.distribution.errors import ERRORS

CHAINS = 2
_WALK = """model {
  share[1] ~ dbeta(5, 2)
  share[2] ~ dunif(0, 1)
  share[3] ~ dbeta(10, 10)
  share[4] ~ dbeta(10, 10)
  persistence[1] <- share[1]
  persistence[2] <- share[1] * share[2]
  angle[1] <- 6.283185307 * (share[3] - 0.5)
  angle[2] <- 6.283185307 * share[4]
  for (s in 1:2) {
    stay[s] ~ dunif(0, 1)
    change[s, s] <- stay[s]
    change[s, 3 - s] <- 1 - stay[s]
    along[s] <- persistence[s] * cos(angle[s])
    across[s] <- persistence[s] * sin(angle[s])
  }
  precision[1:2, 1:2] ~ dwish(0.01 * identity, 3)
  for (k in 1:length(first)) {
    tag[k] ~ dgamma(2, 2)
    x[first[k], 1:2] ~ dmnorm(c(0, 0), 1e-10 * identity)
    x[first[k] + 1, 1:2] ~ dmnorm(x[first[k], 1:2], precision)
    b[first[k]] ~ dcat(c(0.5, 0.5))
    for (t in (first[k] + 1):last[k]) { b[t] ~ dcat(change[b[t - 1], 1:2]) }
    for (t in (first[k] + 1):(last[k] - 1)) {
      move[t, 1:2] <- x[t, 1:2] - x[t - 1, 1:2]
      ahead[t, 1] <- x[t, 1] + along[b[t]] * move[t, 1] - across[b[t]] * move[t, 2]
      ahead[t, 2] <- x[t, 2] + across[b[t]] * move[t, 1] + along[b[t]] * move[t, 2]
      x[t + 1, 1:2] ~ dmnorm(ahead[t, 1:2], precision)
    }
  }
  for (i in 1:length(step)) { for (a in 1:2) {
    y[i, a] ~ dt((1 - on[i]) * x[step[i], a] + on[i] * x[step[i] + 1, a],
      tag[track[i]] / scale[i, a]^2, freedom[i, a])
  } }
}"""
_JAGS = """
library(rjags, quietly = TRUE)
f <- read.csv("fixes.csv"); s <- read.csv("steps.csv")
data <- list(y = cbind(f$east, f$north), step = f$step, on = f$on, track = f$track,
  scale = cbind(f$X0, f$X1), freedom = cbind(f$X2, f$X3), identity = diag(2),
  first = which(!duplicated(s$track)), last = which(!duplicated(s$track, fromLast = TRUE)))
start <- sapply(1:2, function(a) unlist(lapply(split(seq_len(nrow(f)), f$track), function(i)
  approx(f$step[i] + f$on[i], runmed(data$y[i, a], 3), which(s$track == f$track[i[1]]), rule = 2,
    ties = mean)$y)))
model <- jags.model("walk.bug", data, n.adapt = 0, quiet = TRUE, inits = list(x = unname(start),
  precision = diag(2) / var(diff(start[, 1])), share = c(0.8, 0.4, 0.5, 0.5),
  .RNG.name = "base::Mersenne-Twister", .RNG.seed = {chain}))
adapt(model, {burn_in}, end.adaptation = TRUE, progress.bar = "none")
d <- jags.samples(model, c("x", "b", "persistence"), {draws}, {thin}, progress.bar = "none")
write.csv(data.frame(mean = apply(d$x, 1:2, mean), b = apply(d$b, 1, mean),
  sd = apply(d$x, 1:2, sd), persistence = mean(d$persistence[1, , ])), "chain{chain}.csv")
"""
_BAM = """
library(mgcv, quietly = TRUE)
d <- read.csv("counts.csv", stringsAsFactors = TRUE)
seconds <- system.time(fit <- bam(count ~ offset(log(even)) + te(east, north, k = {knots}) +
  {terms}, nb(), d, discrete = TRUE, nthreads = 2))[["elapsed"]]
d$fitted <- fitted(fit)
d$share <- d$fitted / ave(d$fitted, d$animal, FUN = sum) / nlevels(d$animal)
cv <- predict(fit, d[d$animal == d$animal[1], ], se.fit = TRUE, exclude = c({slope}))$se.fit
write.csv(data.frame(share = tapply(d$share, d$cell, sum), cv, seconds,
  theta = fit$family$getTheta(TRUE)), "bam.csv")
"""


def _run_r(script: str, folder: Path) -> None:
    done = subprocess.run(["Rscript", "-e", script], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)


def run_jags(
    fixes: pd.DataFrame, step_days: float, folder: Path, burn_in: int, draws: int, thin: int
) -> pd.DataFrame:
    """A row for each step. `fixes` are groomed, with one track for each animal."""
    seen, steps, planes = [], [], []
    for number, (name, own) in enumerate(fixes.groupby("track", sort=False), 1):
        middle = own.iloc[len(own) // 2]
        planes.append(
            pyproj.Proj(proj="aeqd", lon_0=middle.longitude, lat_0=middle.latitude, units="km")
        )
        east, north = planes[-1](own["longitude"].to_numpy(), own["latitude"].to_numpy())
        length = pd.Timedelta(days=step_days).round("s")
        whole, on = np.divmod(((own["date"] - own["date"].min()) / length).to_numpy(), 1)
        errors = pd.DataFrame([ERRORS[each] for each in own["location_class"]])
        step = 1 + whole + sum(map(len, steps))
        seen.append(errors.assign(east=east, north=north, on=on, step=step, track=number))
        dates = pd.date_range(own["date"].min(), periods=int(whole.max()) + 2, freq=length)
        steps.append(pd.DataFrame({"track": number, "name": name, "date": dates}))
    table = pd.concat(steps, ignore_index=True)
    pd.concat(seen).to_csv(folder / "fixes.csv")
    table.to_csv(folder / "steps.csv")
    (folder / "walk.bug").write_text(_WALK)

    def chain(number: int) -> pd.DataFrame:
        _run_r(_JAGS.format(chain=number, burn_in=burn_in, draws=draws, thin=thin), folder)
        return pd.read_csv(folder / f"chain{number}.csv", index_col=0).reset_index(drop=True)

    with ThreadPoolExecutor(CHAINS) as threads:
        table = table.join(
            pd.concat(threads.map(chain, range(1, CHAINS + 1))).groupby(level=0).mean()
        )
    for number, own in table.groupby("track"):
        table.loc[own.index, ["longitude", "latitude"]] = np.column_stack(
            planes[number - 1](own["mean.1"].to_numpy(), own["mean.2"].to_numpy(), inverse=True)
        )
    return table.assign(track=table.pop("name"))


def run_bam(model, folder: Path) -> pd.DataFrame:
    """A row for each cell, from the counts and covariates of a `DensityModel` with one colony."""
    animals, cells = model.counts.shape
    settings, slope = model.settings, model.settings.random_slope
    table = pd.DataFrame(
        {
            "animal": np.repeat([f"a{each}" for each in range(animals)], cells),
            "cell": np.tile(np.arange(cells), animals),
            "count": model.counts.ravel(),
            "even": np.repeat(model.counts.mean(axis=1), cells),
            "east": np.tile(model.position[:, 0], animals),
            "north": np.tile(model.position[:, 1], animals),
            **{name: np.tile(values[0], animals) for name, values in model.covariates.items()},
        }
    )
    terms = [f's({name}, k = {settings.covariate_knots}, bs = "cr")' for name in model.covariates]
    if slope:
        table["centred"] = table[slope] - np.average(table[slope], weights=table["count"])
        terms.append('s(animal, centred, bs = "re")')
    table.to_csv(folder / "counts.csv", index=False)
    excluded = json.dumps("s(animal,centred)") if slope else ""
    _run_r(_BAM.format(knots=settings.knots, terms=" + ".join(terms), slope=excluded), folder)
    return pd.read_csv(folder / "bam.csv")
