"""The fur seal model at the size of its report, against JAGS on the same records: `make bench`."""

import json
import sys
import tempfile
from pathlib import Path

from measuring import CONFIGS, SEFRA, measure

MIN_RATIO, MAX_MEGABYTES = 20, 1000
# Its rate is set by how slowly it mixes, so a short run measures it as well as a long one.
JAGS_BURN_IN, JAGS_DRAWS = 200, 1000


def main() -> int:
    config = CONFIGS / "fur_seal_events.yaml"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        options = [str(config), "--json", "--run-dir", str(folder / "run")]
        stages = json.loads(measure([SEFRA, "fit", *options])[2])["stages"]
        predicting, megabytes, _ = measure([SEFRA, "predict", *options])

        # Only now, since a child's peak memory starts from its parent's.
        from capture_rate_jags import CHAINS, run_jags

        import sefra_cli
        from sefra_cli.fitting.diagnostics import convergence_table

        ours = sefra_cli.read_table(folder / "run", "fit/parameters").dropna(subset="ess_bulk")
        draws, jags_seconds = run_jags(config, folder / "run", folder, JAGS_BURN_IN, JAGS_DRAWS)
    theirs = convergence_table(
        {n: each.to_numpy().reshape(CHAINS, -1) for n, each in draws.items()}
    )
    rates = []
    for who, table, seconds in [
        ("sefra, with selection and checks", ours, stages[-1]["seconds"]),
        ("JAGS", theirs, jags_seconds),
    ]:
        worst = table.loc[table["ess_bulk"].idxmin()]
        rates.append(worst["ess_bulk"] / seconds)
        print(f"{who}: {seconds:.0f} s; bulk ESS {worst['ess_bulk']:.0f} for {worst['label']}")
    ratio = rates[0] / rates[1]
    print(f"ESS per second ÷ JAGS's  {ratio:7.1f}  at least {MIN_RATIO}")
    print(f"predict: {predicting:.0f} s, MB {megabytes:7.0f}  limit {MAX_MEGABYTES}")
    return int(ratio < MIN_RATIO or megabytes > MAX_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
