"""The cheapest closure for the `seabirds` example, against that example's run: `make bench`."""

import resource
import sys
import tempfile

from measuring import CONFIGS, SEFRA, measure

MAX_RATIO = 1


def cpu_seconds(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    measure(command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> int:
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        options = [str(CONFIGS / "seabirds.yaml"), "-q", "--jobs", "1", "--run-dir", folder]
        run = cpu_seconds([SEFRA, "run", *options])
        print(f"seabirds {run:.1f} CPU seconds")
        for effort in ("removed", "displaced"):
            # This is start-up and the whole `risk` stage, with every point of the curve.
            setting = f"cheapest_closure={{effort: {effort}}}"
            ratios.append(cpu_seconds([SEFRA, "risk", *options, "--set", setting]) / run)
            verdict = "met" if ratios[-1] <= MAX_RATIO else "MISSED"
            print(f"closure ÷ run, {effort:<10}{ratios[-1]:5.2f}  limit {MAX_RATIO}: {verdict}")
    return int(max(ratios) > MAX_RATIO)


if __name__ == "__main__":
    sys.exit(main())
