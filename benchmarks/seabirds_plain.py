"""The many-species fit against the same model in plain Stan, on CmdStan: `make bench`.

Times are processor seconds. sefra's is for all of `sefra fit`, with its start-up and checks.
CmdStan's is for its chains alone.
"""

import logging
import resource
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import cmdstanpy
import numpy as np
import pandas as pd
from measuring import CONFIGS, SEFRA, measure

from sefra_cli.api import load_config, read_table
from sefra_cli.config.priors import REAL, parse_prior
from sefra_cli.fitting.diagnostics import MIN_ESS, R_HAT, convergence_table
from tools.simulate.seabirds import Scale, write_example

SCALE = Scale(species=24, fisheries=12, years=15, events=200_000)
MIN_RATIO = 1
MAX_GAP = 4.5  # between two posterior means, in Monte Carlo standard errors


class Fit(NamedTuple):
    values: dict[str, np.ndarray]  # by sefra's label, as chain × draw, and on the log if skewed
    divergences: int
    seconds: float


def child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def fit_sefra(config_path: Path, run_dir: Path) -> Fit:
    for stage in ("ingest", "groom", "overlap", "fit"):
        started = child_seconds()
        measure([SEFRA, stage, str(config_path), "-q", "--run-dir", str(run_dir)])
    seconds, draws = child_seconds() - started, read_table(run_dir, "fit/draws")
    values = {}
    for label in read_table(run_dir, "fit/parameters")["label"]:
        chains = draws[label].to_numpy().reshape(draws["chain"].nunique(), -1)
        values[label] = np.log(chains) if label.startswith(("catch", "population")) else chains
    return Fit(values, int(draws["diverging"].sum()), seconds)


def plain_data(config: Any, run_dir: Path) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """Return Stan's data, and sefra's label for each element of Stan's variables."""
    strata = read_table(run_dir, "overlap/overlap")
    strata["caught"] = strata["live_captures"] + strata["dead_captures"]
    species, fisheries = sorted(set(strata["species"])), sorted(set(strata["fishery_group"]))
    groups = sorted(set(map(config.group_of, species)))
    sums = strata.groupby(["species", "fishery_group"])[["observed_overlap", "caught"]].sum()
    sums = sums.query("observed_overlap > 0").reset_index()
    fishery = sums["fishery_group"].map(fisheries.index).to_numpy(int)
    group = sums["species"].map(config.group_of).map(groups.index).to_numpy(int)
    by_species = strata.groupby("species")[["live_captures", "caught"]].sum()
    prior_of = read_table(run_dir, "fit/parameters").set_index("label")["prior"]
    populations = [f"population[{name}]" for name in species]
    lognormals = np.array([parse_prior(prior_of[label], REAL).arguments for label in populations])
    data = {
        "n_species": len(species),
        "n_groups": len(groups),
        "n_fisheries": len(fisheries),
        "n_strata": len(sums),
        "species": sums["species"].map(species.index).to_numpy(int) + 1,
        "fishery": fishery + 1,
        "cell": fishery * len(groups) + group + 1,
        "log_overlap": np.log(sums["observed_overlap"].to_numpy()),
        "captures": sums["caught"].to_numpy(int),
        "live": by_species["live_captures"].to_numpy(int),
        "caught": by_species["caught"].to_numpy(int),
        "meanlog": lognormals[:, 0],
        "sdlog": lognormals[:, 1],
    }
    labels = {
        "log_catchability": [f"catchability[{of},{by}]" for by in fisheries for of in groups],
        "log_population": populations,
        "cryptic_multiplier": [f"p_observable[{name}]" for name in fisheries],
        "p_live": [f"p_live[{name}]" for name in species],
        "mean_log_catchability": [label for label in prior_of.index if label.startswith("mean_")],
        **{f"{of}_sd": [f"pooling_sd[{of}]"] for of in ("fishery", "interaction", "species")},
    }
    return data, labels


def fit_plain(model: Any, config: Any, run_dir: Path, is_centred: bool) -> Fit:
    data, labels = plain_data(config, run_dir)
    sampler, started = config.sampler, child_seconds()
    fit = model.sample(
        data | {"is_centred": int(is_centred)},
        chains=sampler.chains,
        iter_warmup=sampler.warmup,
        iter_sampling=sampler.draws,
        adapt_delta=sampler.adapt_delta,
        seed=config.seed,
        show_progress=False,
    )
    seconds, values = child_seconds() - started, {}
    for name, of_name in labels.items():
        chains = fit.stan_variable(name).T.reshape(len(of_name), sampler.chains, -1)
        chains = 1 / chains if name == "cryptic_multiplier" else chains
        values |= dict(zip(of_name, chains, strict=True))
    return Fit(values, int(fit.divergences.sum()), seconds)


def summary_of(fit: Fit) -> pd.DataFrame:
    table = convergence_table(fit.values).set_index("label")
    table["mean"] = [chains.mean() for chains in fit.values.values()]
    table["sd"] = [chains.std() for chains in fit.values.values()]
    return table


def ess_a_second(name: str, fit: Fit, table: pd.DataFrame) -> float | None:
    """Print how the fit did. Return its worst parameter's bulk ESS a second, if it converged."""
    r_hat, bulk, tail = table["r_hat"].max(), table["ess_bulk"].min(), table["ess_tail"].min()
    has_converged = r_hat <= R_HAT.fail_above and min(bulk, tail) >= MIN_ESS and not fit.divergences
    print(
        f"{name:<24} ESS {bulk:6,.0f} in {fit.seconds:5.1f} s; R-hat {r_hat:.3f}; "
        f"{fit.divergences} divergences{'' if has_converged else '; NOT CONVERGED'}"
    )
    return bulk / fit.seconds if has_converged else None


def agree(ours: pd.DataFrame, theirs: pd.DataFrame) -> bool:
    variance = sum(table["sd"] ** 2 / table["ess_bulk"] for table in (ours, theirs))
    gaps, widths = (ours["mean"] - theirs["mean"]).abs() / variance**0.5, ours["sd"] / theirs["sd"]
    print(
        f"  {len(gaps)} means differ by at most {gaps.max():.1f} Monte Carlo standard errors; "
        f"the ratios of sds are {widths.min():.2f} to {widths.max():.2f}"
    )
    return bool((gaps <= MAX_GAP).all() and widths.between(0.85, 1.15).all())


def main() -> int:
    logging.getLogger("cmdstanpy").disabled = True
    with tempfile.TemporaryDirectory() as name:
        folder, run_dir, config_path = Path(name), Path(name, "run"), Path(name, "seabirds.yaml")
        write_example(folder, 1, SCALE)
        text = (CONFIGS / "seabirds.yaml").read_text(encoding="utf-8")
        config_path.write_text(text.replace("../sample_data/seabirds/", ""), encoding="utf-8")
        source = shutil.copy(Path(__file__).with_suffix(".stan"), folder)
        model = cmdstanpy.CmdStanModel(stan_file=source, stanc_options={"O1": True})
        fit, config = fit_sefra(config_path, run_dir), load_config(config_path)[1]
        ours = summary_of(fit)
        speed, rivals, all_agree = ess_a_second("sefra", fit, ours), [], True
        for form, is_centred in (("non-centred", False), ("centred", True)):
            fit = fit_plain(model, config, run_dir, is_centred)
            theirs = summary_of(fit)
            if rival := ess_a_second(f"plain Stan, {form}", fit, theirs):
                rivals.append(rival)
                all_agree &= agree(ours, theirs)
    if not (speed and rivals):
        print("There is no ratio, since one side has not converged.")
        return 1
    ratio = speed / max(rivals)
    is_met = ratio >= MIN_RATIO and all_agree
    verdict = "met" if is_met else "MISSED"
    print(f"ESS a second ÷ the better plain form's: {ratio:.1f}; least {MIN_RATIO}: {verdict}")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
