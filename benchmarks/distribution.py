"""Tags to a map at the size of Large et al. (2019), against JAGS and mgcv: `make bench`."""

import json
import sys
import tempfile
import time
from pathlib import Path

import yaml
from measuring import CONFIGS, SEFRA, measure

MIN_JAGS_RATIO, MAX_BAM_RATIO, MAX_MEGABYTES = 10, 1, 4000
TAGGED = {"sandy_bay": 40, "dundas": 40, "figure_of_eight": 23, "juveniles": 40}
REPORT_ITERATIONS, JAGS_ITERATIONS = 60_000, 100
JAGS_ONE_TRACK_IN = 10  # on all of them, it takes longer to compile than sefra takes to finish
AREA = {"west": 165.2, "east": 167.85, "south": -51.3, "north": -49.6}  # 35,000 km² of sea
_SIMULATE = """
import sys
from pathlib import Path
from tools.simulate.sea_lion_tags import simulate, write_example
write_example(Path(sys.argv[1]), simulate(1, {tagged}, days=30))
"""


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder, run_dir = Path(name), Path(name, "run")
        measure([sys.executable, "-c", _SIMULATE.format(tagged=TAGGED), name])
        text = (CONFIGS / "sea_lion_distribution.yaml").read_text()
        settings = yaml.safe_load(text.replace("../sample_data/sea_lion_distribution/", ""))
        settings["density"] |= {"cell_km": 1, "area": AREA}
        (path := folder / "tags.yaml").write_text(yaml.safe_dump(settings))
        whole, megabytes, printed = measure(
            [SEFRA, "run", str(path), "--json", "--run-dir", str(run_dir)]
        )
        # The stage also fits and resamples every density model, so this flatters JAGS.
        walking = json.loads(printed)["stages"][2]["seconds"]

        # Only now, since a child's peak memory starts from its parent's.
        import numpy as np
        from distribution_peers import run_bam, run_jags

        from sefra_cli.api import load_config, read_table
        from sefra_cli.geo.grid import grid_of
        from sefra_cli.methods.distribution.model import model_of
        from sefra_cli.pipeline.threads import serial_algebra

        config = load_config(path)[1]
        fixes, cells, animals, grid = (
            read_table(run_dir, f"groom/{each}") for each in ("fixes", "cells", "animals", "grid")
        )
        step_days = config.movement.step_days
        some = fixes[fixes["track"].isin(fixes["track"].unique()[::JAGS_ONE_TRACK_IN])]
        short = run_jags(some, step_days, folder, JAGS_ITERATIONS // 2, JAGS_ITERATIONS // 2, 10)
        jags = (
            short["seconds"].iloc[0] * REPORT_ITERATIONS / JAGS_ITERATIONS * len(fixes) / len(some)
        )

        own = read_table(run_dir, "fit/locations").merge(animals)
        own = own.query("use == 'counted' and group == 'dundas'")
        cell = grid_of(grid).cell_of(own["longitude"].to_numpy(), own["latitude"].to_numpy())
        own = own.assign(row=cells["cell"].searchsorted(cell))
        model, started = model_of(config, cells, grid_of(grid).columns, own), time.perf_counter()
        with serial_algebra():
            shares, _ = model.shares, model.model_cv()
        fitting, bam = time.perf_counter() - started, run_bam(model, folder)

    ratios = jags / walking, fitting / bam["seconds"].iloc[0]
    print(f"{fixes['track'].nunique()} tracks, {len(fixes):,} fixes; counts {model.counts.shape}")
    print(f"fit, of movement and density: {walking:.0f} s")
    print(
        f"JAGS: {jags:.0f} s, scaled from 2 × {JAGS_ITERATIONS} iterations on {len(some):,} fixes"
    )
    print(f"JAGS ÷ fit       {ratios[0]:7.1f}  at least {MIN_JAGS_RATIO}")
    print(f"GAM: {fitting:.1f} s; bam {bam['seconds'].iloc[0]:.1f} s")
    print(f"their maps correlate at {np.corrcoef(bam['share'], shares)[0, 1]:.4f}")
    print(f"GAM ÷ bam        {ratios[1]:7.2f}  limit {MAX_BAM_RATIO}")
    print(f"whole run: {whole:.0f} s, MB {megabytes:7.0f}  limit {MAX_MEGABYTES}")
    return int(ratios[0] < MIN_JAGS_RATIO or ratios[1] > MAX_BAM_RATIO or megabytes > MAX_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
