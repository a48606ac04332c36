"""Tags to a map at the size of Large et al. (2019), against mgcv: `make bench`.

A number as an argument, such as 0.2, is the share of the tags to simulate.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import yaml
from measuring import CONFIGS, SEFRA, measure
from tenfold import is_within

MAX_BAM_RATIO, MAX_MEGABYTES = 1, 4000
TAGGED = {"sandy_bay": 40, "dundas": 40, "figure_of_eight": 23, "juveniles": 40}
GAM_ANIMALS = 10  # with all 40 of a colony, bam takes a minute and a half
AREA = {"west": 165.2, "east": 167.85, "south": -51.3, "north": -49.6}  # 35,000 km² of sea
_SIMULATE = """
import sys
from pathlib import Path
from tools.simulate.sea_lion_tags import simulate, write_example
write_example(Path(sys.argv[1]), simulate(1, {tagged}, days=30))
"""


def main(share: float = 1) -> int:
    with tempfile.TemporaryDirectory() as name:
        folder, run_dir = Path(name), Path(name, "run")
        tagged = {group: round(share * size) for group, size in TAGGED.items()}
        measure([sys.executable, "-c", _SIMULATE.format(tagged=tagged), name])
        text = (CONFIGS / "sea_lion_distribution.yaml").read_text()
        settings = yaml.safe_load(text.replace("../sample_data/sea_lion_distribution/", ""))
        settings["density"] |= {"cell_km": 1, "area": AREA}
        (path := folder / "tags.yaml").write_text(yaml.safe_dump(settings))
        whole, megabytes, printed = measure(
            [SEFRA, "run", str(path), "--json", "--run-dir", str(run_dir)]
        )
        walking = json.loads(printed)["stages"][2]["seconds"]

        # Only now, since a child's peak memory starts from its parent's.
        import numpy as np
        from distribution_peers import run_bam

        from sefra_cli.api import load_config, read_table
        from sefra_cli.geo.grid import grid_of
        from sefra_cli.methods.distribution.model import model_of
        from sefra_cli.pipeline.threads import serial_algebra

        config = load_config(path)[1]
        fixes, cells, animals, grid = (
            read_table(run_dir, f"groom/{each}") for each in ("fixes", "cells", "animals", "grid")
        )
        own = read_table(run_dir, "fit/locations").merge(animals)
        own = own.query("use == 'counted' and group == 'dundas'")
        own = own[own["animal"].isin(own["animal"].unique()[:GAM_ANIMALS])]
        cell = grid_of(grid).cell_of(own["longitude"].to_numpy(), own["latitude"].to_numpy())
        own = own.assign(row=cells["cell"].searchsorted(cell))
        model, started = model_of(config, cells, grid_of(grid).columns, own), time.perf_counter()
        with serial_algebra():
            shares, _ = model.shares, model.model_cv()
        fitting, bam = time.perf_counter() - started, run_bam(model, folder)

    print(
        f"{fixes['track'].nunique()} tracks, {len(fixes):,} fixes: the whole run took {whole:.0f} s"
    )
    print(f"fit, of movement and density: {walking:.0f} s")
    print(
        f"GAM of {model.counts.shape} counts: {fitting:.1f} s; bam {bam['seconds'].iloc[0]:.1f} s"
    )
    print(f"their maps correlate at {np.corrcoef(bam['share'], shares)[0, 1]:.4f}")
    met = [
        is_within("GAM ÷ bam", fitting / bam["seconds"].iloc[0], MAX_BAM_RATIO),
        is_within("whole run: MB", megabytes, MAX_MEGABYTES),
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
