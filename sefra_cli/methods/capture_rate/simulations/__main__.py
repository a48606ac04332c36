"""Rewrite the simulated sample data under a folder: `make sample-data`."""

import sys
from pathlib import Path

from sefra_cli.methods.capture_rate.simulations import fur_seal, squid
from sefra_cli.simulated import write_tables

folder, seed = Path(sys.argv[1]), int(sys.argv[2])
write_tables(folder / "fur_seal_events", fur_seal.simulate(seed))
write_tables(folder / "squid_strike_rate_events", squid.simulate(seed))
