"""The largest case of Edwards (2021), against a direct Stan model of a tenth: `make bench`."""

import json
import sys
import tempfile
import time
from pathlib import Path

import yaml
from measuring import CONFIGS, SEFRA, measure

MIN_RATIO, MAX_MEGABYTES = 1, 4000
DIRECT = {"chains": 2, "warmup": 150, "draws": 150}
_SIMULATE = """
import sys
from pathlib import Path
from tools.simulate.shelf import Shelf
from sefra_cli.geo.grid import Grid
Shelf(1, 255_000, 935, Grid("EPSG:4326", 177.6, -45, 0.2, 0.2, 24, 19)).write(Path(sys.argv[1]))
"""


def direct(config_path: Path, run_dir: Path) -> tuple[float, float]:
    """The least bulk ESS, and the seconds taken."""
    import numpy as np

    from sefra_cli.api import load_config, read_table
    from sefra_cli.config.schema import Sampler
    from sefra_cli.fitting.diagnostics import convergence_table
    from sefra_cli.fitting.engine import Job, stan_program
    from sefra_cli.fitting.fit import choose_engine
    from sefra_cli.methods.catchability.model import Model

    events, cells, pairs = (
        read_table(run_dir, f"groom/{n}") for n in ("events", "cells", "neighbours")
    )
    events = events.query("is_fitted == 1").sample(frac=0.1, random_state=1)
    events = events.sort_values("catch", ascending=False)
    years = sorted(events["fishing_year"].unique())
    model = Model(load_config(config_path)[1], events, cells, pairs, years)
    rows, caught = model.rows, events["catch"][events["catch"] > 0].to_numpy()
    data = model.car.stan_data() | {
        "n_events": len(rows),
        "n_caught": len(caught),
        "n_gears": len(model.gears),
        "n_blocks": len(model.blocks),
        "n_coefficients": model.n_coefficients,
        "survey": model.gears.index("survey") + 1,
        "design": np.hstack(
            [model.cell_terms.to_numpy()[rows["cell"]], model.year_terms[rows["year"]]]
        ),
        "gear": rows["gear"].to_numpy() + 1,
        "block_of": rows["block"].to_numpy() + 1,
        "area": rows["gear_area"].to_numpy(),
        "catch_kg": caught,
    }
    program = stan_program(str(Path(__file__).resolve().with_name("catchability_direct.stan")))
    kept, started = ("coefficient", "effect", "efficiency", "encounter_rate"), time.perf_counter()
    samples = choose_engine("auto").sample(Job(program, data, Sampler(**DIRECT), 1, kept, run_dir))
    seconds = time.perf_counter() - started
    chains = np.moveaxis(np.concatenate(list(samples.variables.values()), axis=-1), -1, 0)
    return convergence_table({str(n): v for n, v in enumerate(chains)})["ess_bulk"].min(), seconds


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        run_dir = Path(name, "run")
        measure([sys.executable, "-c", _SIMULATE, name])
        text = (CONFIGS / "fish_exploitation.yaml").read_text()
        settings = yaml.safe_load(text.replace("../sample_data/fish_exploitation/", ""))
        settings["grid"]["area"] = {"west": 177.6, "east": 182.4, "south": -48.8, "north": -45}
        settings["groom"] = {"area_range": 1}
        (path := Path(name, "fish.yaml")).write_text(yaml.safe_dump(settings))
        whole, megabytes, printed = measure(
            [SEFRA, "run", str(path), "--json", "-q", "--run-dir", str(run_dir)]
        )
        result = json.loads(printed)
        found = {each["name"]: each["value"] for each in result["checks"]}
        (fitting,) = (each["seconds"] for each in result["stages"] if each["stage"] == "fit")
        ess, seconds = direct(path, run_dir)
    ratio = found["ess_bulk"] / fitting / (ess / seconds)
    print(
        f"all events: {fitting:.0f} s; bulk ESS {found['ess_bulk']:.0f}; R-hat {found['r_hat']:.3f}"
    )
    print(f"direct, on a tenth: {seconds:.0f} s; bulk ESS {ess:.0f}")
    print(f"ESS per second ÷ the direct model's {ratio:7.1f}  at least {MIN_RATIO}")
    print(f"whole run: {whole:.0f} s, MB {megabytes:7.0f}  limit {MAX_MEGABYTES}")
    return int(ratio < MIN_RATIO or megabytes > MAX_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
