"""A simulated assessment at national scale, against the sea lion run: `make bench`."""

import json
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import CONFIGS, SEFRA, measure

MAX_MEGABYTES, MAX_RATIO, MAX_EXPLORER_MEGABYTES = 1500, 15, 15
SIMULATE = """
import sys, pathlib
from tools.simulate.seabirds import Scale, write_example
scale = Scale(species=70, fisheries=30, years=15, events=2_000_000, cell_degrees=0.25)
write_example(pathlib.Path(sys.argv[1]), 1, scale)
"""


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory starts from its parent's.
        measure([sys.executable, "-c", SIMULATE, folder])
        config = Path(folder, "seabirds.yaml")
        text = (CONFIGS / "seabirds.yaml").read_text(encoding="utf-8")
        config.write_text(text.replace("../sample_data/seabirds/", ""), encoding="utf-8")
        sea_lion = statistics.median(
            measure([SEFRA, "run", str(CONFIGS / "sea_lion.yaml"), "-q", "--run-dir", run])[0]
            for run in (f"{folder}/sea_lion_{each}" for each in range(3))
        )
        # A fit that has not converged exits with 3, which stops the benchmark.
        seconds, megabytes, output = measure(
            [SEFRA, "run", str(config), "--json", "--run-dir", f"{folder}/run"]
        )
        explorer_bytes = Path(folder, "run/report/explore.html").stat().st_size
    result = json.loads(output)
    print(f"Python {sys.version.split()[0]}: sea lions {sea_lion:.1f} s, seabirds {seconds:.0f} s")
    print(", ".join(f"{each['stage']} {each['seconds']:.0f} s" for each in result["stages"]))
    for check in result["checks"]:
        if check["name"] in ("r_hat", "ess_bulk", "ess_tail", "divergences"):
            print(f"{check['status']}: {check['finding']}")
    targets = [
        ("peak memory, MB", megabytes, MAX_MEGABYTES),
        ("time ÷ sea lion run", seconds / sea_lion, MAX_RATIO),
        ("explore.html, MB", explorer_bytes / 1e6, MAX_EXPLORER_MEGABYTES),
    ]
    for name, value, limit in targets:
        print(f"{name:<24}{value:7.1f}  limit {limit:g}: {'met' if value <= limit else 'MISSED'}")
    return int(any(value > limit for _, value, limit in targets))


if __name__ == "__main__":
    sys.exit(main())
