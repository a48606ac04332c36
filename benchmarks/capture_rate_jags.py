"""The model of a finished `capture_rate` fit, written record by record for JAGS.

It is the form of Thompson & Abraham (2010): a mean for each observed record, and a node for each
vessel and year. Only the design matrix and the priors come from sefra.
"""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.config.priors import Prior
from sefra_cli.methods.capture_rate.design import build_design
from sefra_cli.methods.capture_rate.model import Model, build_model

CHAINS, AT_ONCE = 4, 2
_R = """
library(rjags, quietly = TRUE)
source("data.R", local = data <- new.env())
seed <- {chain}
model <- jags.model("model.bug", as.list(data), n.adapt = 0, quiet = TRUE,
  inits = list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed, b = {start}))
adapt(model, {burn_in}, end.adaptation = TRUE, progress.bar = "none")
draws <- coda.samples(model, c({names}), {draws}, progress.bar = "none")
write.csv(as.matrix(draws), "chain{chain}.csv", row.names = FALSE)
"""


def _prior(name: str, prior: Prior) -> str:
    first, second = (*prior.arguments, 0)[:2]
    cut = " T(0, )" if prior.truncation else ""
    if prior.family == "uniform_shrinkage":
        return f"u_{name} ~ dunif(0, 1)\n{name} <- {first} * u_{name} / (1 - u_{name})"
    return {
        "normal": f"{name} ~ dnorm({first}, 1 / {second}^2){cut}",
        "cauchy": f"{name} ~ dt({first}, 1 / {second}^2, 1){cut}",
        "uniform": f"{name} ~ dunif({first}, {second})",
    }[prior.family]


def _program(model: Model) -> tuple[str, dict[str, np.ndarray]]:
    """A factor is looked up by its level, so that each coefficient touches only its own records."""
    assert model.vessel_shape
    size, parts = len(model.columns), ["b[1]"]
    data = {
        "captures": model.counts.captures,
        "effort": model.counts.effort,
        "vessel": model.vessel_year + 1,
    }
    terms = model.columns.reset_index().groupby("term", sort=False).indices
    for number, places in enumerate(list(terms.values())[1:]):
        columns = model.matrix[:, places]
        if np.isin(columns, [0, 1]).all():
            data[f"level{number}"] = np.where(columns.any(1), columns @ places, size) + 1
            parts.append(f"effect[level{number}[i]]")
        else:
            data |= {f"x{place}": model.matrix[:, place] for place in places}
            parts += [f"b[{place + 1}] * x{place}[i]" for place in places]
    lines = [_prior(f"b[{at}]", each) for at, each in enumerate(model.coefficient_priors, 1)]
    lines += [_prior(f"sd[{at}]", each) for at, each in enumerate(model.sds.values(), 1)]
    lines += [
        f"b[{at}] ~ dnorm(0, 1 / sd[{pool + 1}]^2)"
        for at, pool in enumerate(model.pool, len(model.coefficient_priors) + 1)
    ]
    for at, each in enumerate(model.retention.values(), 1):
        data[f"device{at}"] = model.matrix[:, size + at - 1]
        lines.append(_prior(f"retention[{at}]", each))
        parts.append(f"device{at}[i] * log(retention[{at}])")
    lines += [
        _prior("theta", model.family_priors["capture_shape"]),
        _prior("shape", model.vessel_shape),
    ]
    priors = "\n".join(lines)
    return (
        f"""model {{
        {priors}
        for (k in 1:{size}) {{ effect[k] <- b[k] }}
        effect[{size + 1}] <- 0
        for (k in 1:{len(model.vessel_years)}) {{ v[k] ~ dgamma(shape, shape) }}
        for (i in 1:{len(model.matrix)}) {{
          rate[i] <- exp({" + ".join(parts)}) * v[vessel[i]]
          captures[i] ~ dnegbin(theta / (theta + rate[i]), effort[i] * theta)
        }} }}""",
        data,
    )


def run_jags(
    config_path: Path, run_dir: Path, folder: Path, burn_in: int, draws: int
) -> pd.DataFrame:
    """The draws under sefra's labels, chain after chain."""
    config, records = load_config(config_path)[1], sefra_cli.read_table(run_dir, "groom/records")
    design = build_design(records, config, list(config.model.terms))
    model = build_model(records, design, [], config)
    program, data = _program(model)
    (folder / "model.bug").write_text(program)
    (folder / "data.R").write_text(
        "\n".join(f"{name} <- c({json.dumps(each.tolist())[1:-1]})" for name, each in data.items())
    )
    labels = {
        "b": list(model.columns["label"]),
        "sd": [f"effect_sd[{each}]" for each in model.sds],
        "retention": [f"retention[{each}]" for each in model.retention],
        "theta": ["capture_shape"],
        "shape": ["vessel_shape"],
        "v": [f"vessel_effect[{each}]" for each in model.vessel_years],
    }
    rate = np.log(model.counts.captures.sum() / model.counts.effort.sum())

    def chain(number: int) -> pd.DataFrame:
        script = _R.format(
            chain=number,
            start=f"c({rate}, rep(0, {len(model.columns) - 1}))",
            names=json.dumps([name for name, each in labels.items() if each])[1:-1],
            burn_in=burn_in,
            draws=draws,
        )
        subprocess.run(["Rscript", "-e", script], cwd=folder, check=True, capture_output=True)
        return pd.read_csv(folder / f"chain{number}.csv")

    with ThreadPoolExecutor(AT_ONCE) as threads:
        table = pd.concat(threads.map(chain, range(1, CHAINS + 1)), ignore_index=True)
    names = {
        f"{name}[{at}]" if len(each) > 1 else name: label
        for name, each in labels.items()
        for at, label in enumerate(each, 1)
    }
    table = table.rename(columns=names)
    return table.assign(base_rate=np.exp(table["base_rate"]))
