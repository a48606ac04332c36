"""Rewrite the simulated sample data under a folder: `make sample-data`."""

import sys
from pathlib import Path

from sefra_cli.methods.distribution.simulations.sea_lion import simulate, write_example

write_example(Path(sys.argv[1], "sea_lion_distribution"), simulate(int(sys.argv[2])))
