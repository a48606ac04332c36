"""The largest case of Edwards (2021), and ten times its events: `make bench`.

Name `fit` or `scale` as an argument to run only that part.
"""

import sys
import tempfile
from pathlib import Path

import yaml
from measuring import CONFIGS, measure
from tenfold import TIMES, is_within, run_sefra, scales

MAX_R_HAT = 1.05
DRAWS = 250  # a fifth of the example's, which is enough to measure the ESS for each second
_SIMULATE = """
import sys
from pathlib import Path
from tools.simulate.shelf import Shelf
from sefra_cli.geo.grid import Grid
folder, times = Path(sys.argv[1]), int(sys.argv[2])
shelf = Shelf(1, 255_000 * times, 935 * times, Grid("EPSG:4326", 177.6, -45, 0.2, 0.2, 24, 19))
shelf.fished.drop(columns="expected").to_parquet(folder / "simulated_events.parquet")
shelf.write_depth(folder)
"""


def simulated_config(folder: Path, times: int) -> Path:
    folder.mkdir()
    measure([sys.executable, "-c", _SIMULATE, str(folder), str(times)])
    text = (CONFIGS / "fish_exploitation.yaml").read_text()
    text = text.replace("../sample_data/fish_exploitation/", "").replace(".csv.gz", ".parquet")
    settings = yaml.safe_load(text)
    settings["grid"]["area"] = {"west": 177.6, "east": 182.4, "south": -48.8, "north": -45}
    settings["groom"] = {"area_range": 1}
    (config := folder / "fish.yaml").write_text(yaml.safe_dump(settings))
    return config


def converges(config: Path) -> bool:
    _, _, result = run_sefra("fit", config, config.parent / "run", {"sampler.draws": DRAWS})
    found = {each["name"]: each["value"] for each in result["checks"]}
    seconds = result["stages"][-1]["seconds"]
    print(
        f"fit, with {DRAWS} draws a chain: {seconds:.0f} s; worst bulk ESS {found['ess_bulk']:.0f}"
    )
    return is_within("R-hat", found["r_hat"], MAX_R_HAT)


def main() -> int:
    parts, met = sys.argv[1:] or ["fit", "scale"], []
    with tempfile.TemporaryDirectory() as name:
        config = simulated_config(Path(name, "1"), 1)
        if "fit" in parts:
            met.append(converges(config))
        if "scale" in parts:
            met.append(scales(config, simulated_config(Path(name, str(TIMES)), TIMES)))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
