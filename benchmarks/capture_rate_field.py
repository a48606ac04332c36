"""One species with a field on the Pacific table, against mgcv: `make bench`.

It needs R, and the outside data in `SEFRA_REFERENCE_DATA`. Times are of the processor.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from capture_rate_pacific import SETTINGS, cell_years

MAX_RATIO, REPEATS = 5, 2
SPECIES = "OLIVE RIDLEY TURTLE"
GAM = """
suppressMessages(library(mgcv))
d <- transform(read.csv("effort.csv"), year = factor(year), lon = longitude %% 360, lat = latitude)
fit <- gam(captures ~ s(lon, lat, k = KNOTS) + s(year, bs = "re") + offset(log(effort)),
  nb(), d, method = "REML")
"""


def seconds_of(command: list[str], folder: Path) -> float:
    """Return the least of several runs, from the start of the program to its end."""
    times = []
    for _ in range(REPEATS):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times)


def main() -> int:
    if "SEFRA_REFERENCE_DATA" not in os.environ:
        print("The field is not timed, since SEFRA_REFERENCE_DATA is not set.")
        return 0
    cells = cell_years(Path(os.environ["SEFRA_REFERENCE_DATA"]))
    effort = cells[["year", "longitude", "latitude", "effort"]].assign(observed=1)
    config = {
        "method": "capture_rate",
        "inputs": {"effort": SETTINGS["inputs.effort"]},
        "species": {"turtle": {}},
        "model": SETTINGS["model"],
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        effort.assign(captures=cells[SPECIES]).to_csv(folder / "effort.csv", index=False)
        (folder / "field.yaml").write_text(yaml.safe_dump(config))
        ours = seconds_of(
            [sys.executable, "-m", "sefra_cli", "fit", "field.yaml", "--force"], folder
        )
        default, alike = (
            seconds_of(["Rscript", "-e", GAM.replace("KNOTS", knots)], folder)
            for knots in ("30", "100")
        )
    print(f"sefra fit, with 100 knots, 6,000 draws and the checks: {ours:.1f} s")
    print(f"mgcv: {default:.1f} s with its default of 30 knots, and {alike:.1f} s with 100")
    print(f"time ÷ mgcv's default  {ours / default:7.1f}  at most {MAX_RATIO}")
    return int(ours / default > MAX_RATIO)


if __name__ == "__main__":
    sys.exit(main())
