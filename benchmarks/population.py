"""The hoiho model at its report's size, against one that follows each bird: `make bench`."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import stanli
from measuring import CONFIGS, SEFRA, measure
from population_by_bird import by_bird

from sefra_cli.api import load_config, read_table
from sefra_cli.core.errors import Problems
from sefra_cli.fitting.engine import stan_program
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.methods.population.groom import one_a_year, with_states
from sefra_cli.methods.population.model import Model
from tools.simulate.colonies import Colonies
from tools.simulate.files import write_tables

MIN_RATIO, MAX_GROWTH, GRADIENTS = 20, 2, 20
CONFIG = CONFIGS / "hoiho_population.yaml"


def fit(folder: Path, marking: int) -> float:
    tables = Colonies(1, marking, regional_share=0.5).tables()
    write_tables(folder, tables)
    sightings = f"inputs.sightings.path={folder / 'simulated_sightings.csv.gz'}"
    options = ["--set", sightings, "--json", "-q", "--run-dir", str(folder / "run")]
    result = json.loads(measure([SEFRA, "fit", str(CONFIG), *options])[2])
    found, seconds = (
        {c["name"]: c["value"] for c in result["checks"]},
        result["stages"][-1]["seconds"],
    )
    birds = tables["simulated_sightings.csv.gz"]["animal"].nunique()
    print(
        f"{birds:,} birds: {seconds:.0f} s; bulk ESS {found['ess_bulk']:.0f}; R-hat "
        f"{found['r_hat']:.3f}"
    )
    return seconds


def slowdown(run_dir: Path) -> float:
    """The two have one posterior and one basis, so the sampler takes the same steps in both."""
    years, *tables = (
        read_table(run_dir, f"groom/{n}") for n in ("years", "m_array", "counts", "trials")
    )
    model, ledger = (
        Model(load_config(CONFIG)[1], list(years["fishing_year"]), *tables),
        Ledger(None),
    )
    sightings = one_a_year(read_table(run_dir, "ingest/sightings"), ledger)
    program, data = by_bird(model, with_states(sightings, model.life, ledger, Problems()))
    points = np.random.default_rng(1).normal(size=(GRADIENTS, data["n_free"] + data["n_sds"]))
    seconds, densities = [], []
    for code in (stan_program("population.stan"), program):
        stan, started = stanli.Model(stan_code=code, data=data), time.perf_counter()
        densities.append([stan.log_prob_grad(each)[0] for each in points])
        seconds.append((time.perf_counter() - started) / GRADIENTS)
    assert np.allclose(*densities, rtol=1e-9)
    print(f"a gradient: {1000 * seconds[0]:.2f} ms; bird by bird, {1000 * seconds[1]:.0f} ms")
    return seconds[1] / seconds[0]


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        few, many = (fit(Path(name, str(each)), each) for each in (1, 10))
        ratio = slowdown(Path(name, "1", "run"))
    print(f"a gradient bird by bird ÷ ours {ratio:7.1f}  at least {MIN_RATIO}")
    print(f"ten times the birds            {many / few:7.2f}  limit {MAX_GROWTH}")
    return int(ratio < MIN_RATIO or many / few > MAX_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
