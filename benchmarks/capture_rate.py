"""The fur seal model against glmmTMB, and on ten times its report's tows: `make bench`.

Name `peer` or `scale` as an argument to run only that part.
"""

import sys
import tempfile
from pathlib import Path

from measuring import CONFIGS, measure
from tenfold import TIMES, is_within, processor_seconds, run_sefra, scales

CONFIG = CONFIGS / "fur_seal_events.yaml"
SAMPLE = CONFIGS.parent / "sample_data" / "fur_seal_events"
MAX_R_HAT = 1.05
# Copies of the fleet, since a hundred vessels have no time for ten times the tows.
_COPY_FLEET = """
import sys
import pandas as pd
tows, copies = pd.read_parquet(sys.argv[1]), range(int(sys.argv[3]))
fleets = [tows.assign(vessel=tows["vessel"] + f"-{copy}") for copy in copies]
pd.concat(fleets).to_parquet(sys.argv[2], index=False)
"""


def config_of_fleets(folder: Path, copies: int) -> Path:
    folder.mkdir()
    paths = [str(each / "simulated_tows.parquet") for each in (SAMPLE, folder)]
    measure([sys.executable, "-c", _COPY_FLEET, *paths, str(copies)])
    (config := folder / "tows.yaml").write_text(
        CONFIG.read_text().replace("../sample_data/fur_seal_events/", "")
    )
    return config


def agrees_with_glmmtmb(folder: Path) -> bool:
    """Time the two from the groomed records to the totals. The ratio of times has no target."""
    run_dir, settings = folder / "run", {"selection": None}
    run_sefra("groom", CONFIG, run_dir, settings)
    our_seconds, _, _ = run_sefra("predict", CONFIG, run_dir, settings)

    # Only now, since a child's peak memory starts from its parent's.
    import pandas as pd
    from capture_rate_glmmtmb import run_glmmtmb, write_records

    from sefra_cli import read_table

    parameters = read_table(run_dir, "fit/parameters")
    ess, r_hat = round(parameters["ess_bulk"].min()), parameters["r_hat"].max()
    ours = read_table(run_dir, "predict/draws").groupby("draw")["captures"].sum()
    write_records(read_table(run_dir, "groom/records"), folder)
    before = processor_seconds()
    peer = run_glmmtmb(folder, ess)  # its draws are independent, so these are worth as much
    their_seconds, theirs = processor_seconds() - before, peer["total"]

    print(f"sefra: {our_seconds:.0f} processor s; worst bulk ESS {ess}; R-hat {r_hat:.3f}")
    print(f"glmmTMB: {their_seconds:.0f} processor s, with {ess} independent draws")
    ends = {}
    for who, totals in {"sefra": ours, "glmmTMB": theirs}.items():
        low, median, high = ends[who] = totals.quantile([0.025, 0.5, 0.975]).to_numpy()
        print(f"captures in all years, by {who}: {median:,.0f} ({low:,.0f} to {high:,.0f})")
    print(f"the simulated truth: {pd.read_csv(SAMPLE / 'simulated_truth.csv')['captures'].sum():,}")
    if not (peer["converged"].all() and r_hat < MAX_R_HAT):
        print("A fit did not converge, so there is no ratio.  MISSED")
        return False
    print(f"{'time ÷ that of glmmTMB':<52}{our_seconds / their_seconds:9.2f}  no target")
    half_width = (ends["sefra"][2] - ends["sefra"][0]) / 2
    gap = abs(ends["glmmTMB"] - ends["sefra"]).max() / half_width
    return is_within("largest gap of a quantile ÷ half of sefra's interval", gap, 1)


def main() -> int:
    parts, met = sys.argv[1:] or ["scale", "peer"], []
    with tempfile.TemporaryDirectory() as name:
        if "scale" in parts:
            met.append(scales(*(config_of_fleets(Path(name, str(n)), n) for n in (1, TIMES))))
        if "peer" in parts:
            met.append(agrees_with_glmmtmb(Path(name)))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
