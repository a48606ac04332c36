"""Rewrite the simulated sample data under a folder: `make sample-data`."""

import sys
from pathlib import Path

from sefra_cli.methods.catchability.simulations.shelf import Shelf

Shelf(int(sys.argv[2])).write(Path(sys.argv[1], "fish_exploitation"))
