"""Ingest, groom and overlap on simulated events, against a plain pandas script: `make bench`."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from measuring import SEFRA, measure

HERE = Path(__file__).resolve().parent
SMALL, LARGE = 1_000_000, 10_000_000
ROUNDS = 3
MAX_MEGABYTES, MAX_GROWTH = 1000, 11.0


class Case(NamedTuple):
    events: int
    table: str
    map: str


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float


MAX_RATIOS = {
    Case(SMALL, "parquet", "projected"): 1.2,
    Case(SMALL, "csv", "projected"): 1.0,
    Case(LARGE, "parquet", "projected"): 0.7,
    Case(LARGE, "parquet", "degrees"): 0.7,
    Case(LARGE, "csv", "projected"): 1.0,
}


def cost_of(command: list[str]) -> tuple[Cost, str]:
    """Return what a command cost, and what it printed."""
    before = os.times()
    seconds, megabytes, output = measure(command)
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return Cost(seconds, user + system, megabytes), output


def compare(folder: Path, case: Case) -> dict[str, Cost]:
    run, config = folder / "run", folder / f"{case.table}_{case.map}.yaml"
    inputs = [str(folder / f"events.{case.table}"), str(folder / f"{case.map}.tif")]
    commands = {
        "pandas": [sys.executable, str(HERE / "events_baseline.py"), *inputs],
        "sefra": [SEFRA, "overlap", str(config), "--run-dir", str(run), "-q"],
    }
    rounds = []
    for _ in range(ROUNDS):
        shutil.rmtree(run, ignore_errors=True)
        rounds.append({name: cost_of(command) for name, command in commands.items()})
    code = "import sys, pandas; print(pandas.read_parquet(sys.argv[1]).overlap.tolist())"
    ours = json.loads(
        measure([sys.executable, "-c", code, str(run / "overlap/overlap.parquet")])[2]
    )
    theirs = json.loads(rounds[-1]["pandas"][1])
    # The script's areas of cells are right to a fraction of a percent.
    if any(abs(a / b - 1) > 0.005 for a, b in zip(ours, theirs, strict=True)):
        sys.exit(f"sefra and the script disagree on {case}")
    return {
        name: Cost(
            statistics.median(each[name][0].seconds for each in rounds),
            statistics.median(each[name][0].processor_seconds for each in rounds),
            max(each[name][0].megabytes for each in rounds),
        )
        for name in commands
    }


def main() -> int:
    costs, targets = {}, []
    print(f"Python {sys.version.split()[0]}, median of {ROUNDS} rounds")
    for events in (SMALL, LARGE):
        with tempfile.TemporaryDirectory() as folder:
            # In a process of its own, since a child's peak memory starts from its parent's.
            simulate = [sys.executable, str(HERE / "events_data.py"), folder, str(events)]
            subprocess.run(simulate, check=True)
            for case in (case for case in MAX_RATIOS if case.events == events):
                label, both = (
                    f"{events:,} in {case.table}, {case.map} map",
                    compare(Path(folder), case),
                )
                for name, cost in both.items():
                    times = f"{cost.seconds:6.2f} s ({cost.processor_seconds:5.2f} processor s)"
                    print(f"{label:<38}{name:<7}{times} {cost.megabytes:6.0f} MB", flush=True)
                costs[case] = both["sefra"]
                ratio = both["sefra"].seconds / both["pandas"].seconds
                targets.append((f"{label}: time ÷ pandas", ratio, MAX_RATIOS[case]))
    small, large = (costs[Case(events, "parquet", "projected")] for events in (SMALL, LARGE))
    targets += [
        ("peak memory, MB", max(cost.megabytes for cost in costs.values()), MAX_MEGABYTES),
        ("time ÷ that for a tenth", large.seconds / small.seconds, MAX_GROWTH),
    ]
    for name, value, limit in targets:
        print(f"{name:<54}{value:7.2f}  limit {limit:g}: {'met' if value <= limit else 'MISSED'}")
    return int(any(value > limit for _, value, limit in targets))


if __name__ == "__main__":
    sys.exit(main())
