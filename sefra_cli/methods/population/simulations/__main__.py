"""Rewrite the simulated sample data under a folder: `make sample-data`."""

import sys
from pathlib import Path

from sefra_cli.methods.population.simulations.hoiho import Colonies
from sefra_cli.methods.population.simulations.threats import write_maps
from sefra_cli.simulated import write_tables

folder, colonies = Path(sys.argv[1], "hoiho_population"), Colonies(int(sys.argv[2]))
write_tables(folder, colonies.tables())
write_maps(folder, colonies)
