"""The sea lion run against the time it takes to import the scientific stack: `make bench`."""

import statistics
import subprocess
import sys
import tempfile
import time

from measuring import CONFIGS, SEFRA

REPEATS = 5
CONFIG = str(CONFIGS / "sea_lion.yaml")
MODELS = str(CONFIGS / "sea_lion_models.yaml")
TARGETS = {"whole run": 2.5, "--help": 0.2}  # as multiples of the baseline
IDLE_SECONDS = 1.0
FOUR_MODELS = 2.5  # as a multiple of the whole run


def seconds(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def one_round() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        run = [SEFRA, "run", CONFIG, "--run-dir", f"{folder}/one"]
        return {
            "baseline": seconds([sys.executable, "-c", "import pandas, arviz, matplotlib.pyplot"]),
            "whole run": seconds(run),
            "idle run": seconds(run),
            "4 models": seconds([SEFRA, "run", MODELS, "--run-dir", f"{folder}/models"]),
            "--help": seconds([SEFRA, "--help"]),
        }


def main() -> int:
    one_round()  # fills the bytecode and font caches
    rounds = [one_round() for _ in range(REPEATS)]
    times = {name: statistics.median(each[name] for each in rounds) for name in rounds[0]}
    limits = {name: ratio * times["baseline"] for name, ratio in TARGETS.items()}
    limits["idle run"] = IDLE_SECONDS
    limits["4 models"] = FOUR_MODELS * times["whole run"]
    print(f"Python {sys.version.split()[0]}, median of {REPEATS} rounds")
    for name, value in times.items():
        verdict = ""
        if name in limits:
            verdict = f"limit {limits[name]:.2f} s: {'met' if value <= limits[name] else 'MISSED'}"
        print(f"{name:<10} {value:6.2f} s {value / times['baseline']:6.2f} × baseline  {verdict}")
    return int(any(times[name] > limit for name, limit in limits.items()))


if __name__ == "__main__":
    sys.exit(main())
