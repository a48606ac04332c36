"""Rewrite the simulated sample data: `python -m tools.simulate FOLDER SEED`."""

import sys
from pathlib import Path

from tools.simulate import (
    fur_seal,
    hoiho,
    sea_lion,
    sea_lion_tags,
    seabirds,
    ship_counts,
    squid,
    threats,
)
from tools.simulate.colonies import Colonies
from tools.simulate.files import write_tables
from tools.simulate.shelf import Shelf

folder, seed = Path(sys.argv[1]), int(sys.argv[2])
sea_lion.write_example(folder / "sea_lion_spatial", seed)
hoiho.write_example(folder / "hoiho", seed)
seabirds.write_example(folder / "seabirds", seed)
write_tables(folder / "fur_seal_events", fur_seal.simulate(seed))
write_tables(folder / "squid_strike_rate_events", squid.simulate(seed))
sea_lion_tags.write_example(folder / "sea_lion_distribution", sea_lion_tags.simulate(seed))
ship_counts.write_example(folder / "ship_counts", seed)
Shelf(seed).write(folder / "fish_exploitation")
colonies = Colonies(seed, regional_share=0.5)
write_tables(folder / "hoiho_population", colonies.tables())
males = {"simulated_male_sightings.csv.gz": colonies.sightings("males")}
write_tables(folder / "hoiho_population", males)
threats.write_maps(folder / "hoiho_population", colonies)
