"""Ingest, groom and overlap on simulated events, against a plain pandas script: `make bench`."""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import SEFRA, measure

HERE = Path(__file__).resolve().parent
SIZES = (1_000_000, 10_000_000)
REPEATS = 5
MAX_MEGABYTES, MAX_RATIO, MAX_GROWTH = 1000, 1.0, 11.0


def compare(folder: Path, events: int) -> dict[str, tuple[float, float]]:
    # In a process of its own, since a child's peak memory starts from its parent's.
    subprocess.run([sys.executable, HERE / "events_data.py", folder, str(events)], check=True)
    run = folder / "run"
    commands = {
        "pandas": [sys.executable, str(HERE / "events_baseline.py"), str(folder)],
        "sefra": [SEFRA, "overlap", str(folder / "events.yaml"), "--run-dir", str(run), "-q"],
    }
    rounds = []
    for _ in range(REPEATS + 1):  # the first fills the caches
        shutil.rmtree(run, ignore_errors=True)
        rounds.append({name: measure(command) for name, command in commands.items()})
    code = "import sys, pandas; print(pandas.read_parquet(sys.argv[1]).overlap.tolist())"
    ours = json.loads(
        measure([sys.executable, "-c", code, str(run / "overlap/overlap.parquet")])[2]
    )
    theirs = json.loads(rounds[-1]["pandas"][2])
    # The script takes every cell for 1 km², which is right to a fraction of a percent.
    if any(abs(a / b - 1) > 0.005 for a, b in zip(ours, theirs, strict=True)):
        sys.exit("sefra and the script disagree")
    return {
        name: (
            statistics.median(each[name][0] for each in rounds[1:]),
            max(each[name][1] for each in rounds),
        )
        for name in commands
    }


def main() -> int:
    results = {}
    print(f"Python {sys.version.split()[0]}, median of {REPEATS} rounds")
    for events in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            results[events] = compare(Path(folder), events)
        for name, (seconds, megabytes) in results[events].items():
            print(f"{events:>10,} events  {name:<7}{seconds:6.2f} s {megabytes:6.0f} MB")
    small, large = (results[events] for events in SIZES)
    targets = [
        ("peak memory, MB", large["sefra"][1], MAX_MEGABYTES),
        ("time ÷ pandas", large["sefra"][0] / large["pandas"][0], MAX_RATIO),
        ("time ÷ that for a tenth", large["sefra"][0] / small["sefra"][0], MAX_GROWTH),
    ]
    for name, value, limit in targets:
        print(f"{name:<24}{value:7.2f}  limit {limit:g}: {'met' if value <= limit else 'MISSED'}")
    return int(any(value > limit for _, value, limit in targets))


if __name__ == "__main__":
    sys.exit(main())
