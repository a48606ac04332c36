"""Rewrite the simulated sample data under a folder: `make sample-data`."""

import sys
from pathlib import Path

from sefra_cli.methods.sefra.simulations import hoiho, sea_lion, seabirds

folder, seed = Path(sys.argv[1]), int(sys.argv[2])
sea_lion.write_example(folder / "sea_lion_spatial", seed)
hoiho.write_example(folder / "hoiho", seed)
seabirds.write_example(folder / "seabirds", seed)
