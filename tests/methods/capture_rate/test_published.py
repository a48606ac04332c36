"""The examples against the figures of their reports."""

import pandas as pd

import sefra_cli
from sefra_cli.methods.capture_rate.results import rows_by
from tests.monte_carlo import row
from tests.recording.cells import interval, of_published, of_summary
from tests.support import ROOT

DATA = ROOT / "sample_data"


def totals_of(name, folder, stage="risk"):
    result = sefra_cli.run(ROOT / "configs" / f"{name}.yaml", stage, run_dir=folder)
    assert result.verdict != "fail"
    return rows_by(sefra_cli.read_table(folder, "predict/summary"), [])


def test_each_years_fur_seal_median_is_inside_the_published_interval(record, tmp_path):
    totals = totals_of("fur_seal", tmp_path).query("quantity == 'captures'").set_index("period")
    published = pd.read_csv(DATA / "fur_seal" / "published_annual.csv", index_col="fishing_year")
    ours = totals["q50"][published.index]
    ratio = sefra_cli.read_table(tmp_path, "predict/ratio").set_index("period")["estimate"]
    earlier = pd.read_csv(DATA / "fur_seal" / "earlier_estimates.csv", index_col="fishing_year")
    their_ratio = earlier.query("method == 'ratio'")["captures"].map("{:,}".format)
    for year, theirs in published.iterrows():
        mean = interval(*theirs[["captures_mean", "captures_q2.5", "captures_q97.5"]])
        ratios = f"{ratio[year]:,.0f}", their_ratio.get(year, "")
        record("fur-seal", year, of_summary(totals.loc[year]), mean, *ratios)
    record(
        "fur-seal",
        "The sum",
        f"{ours.sum():,.0f}",
        f"{published['captures_mean'].sum():,.0f}",
        "",
        "",
    )
    assert len(ours) == 7
    assert ours.between(published["captures_q2.5"], published["captures_q97.5"]).all()

    strata = pd.read_csv(DATA / "fur_seal" / "strata.csv").query("observed_tows > 0 and tows > 0")
    keys = ["period", "target", "area"]
    both = sefra_cli.read_table(tmp_path, "predict/observed").merge(
        strata.rename(columns={"fishing_year": "period"}), on=keys, suffixes=("", "_published")
    )
    assert len(both) == len(strata)
    assert (both["observed_rate"] - both["observed_rate_published"]).abs().max() < 0.0051


def test_the_squid_fishery_in_2004_is_near_the_published_one(record, tmp_path):
    totals = totals_of("squid_strike_rate", tmp_path, "report").query("period == '2004'")
    published = pd.read_csv(DATA / "squid_strike_rate" / "published_2004.csv", index_col=0)
    for ours, theirs in {
        "captures": "landed_captures",
        "exclusions": "exclusions",
        "interactions": "interactions",
        "attributed_mortality": "attributed_captures",
        "strike_rate": "strike_rate_percent",
    }.items():
        style = ".1f" if ours == "strike_rate" else ".0f"
        cells = (
            of_summary(row(totals, quantity=ours), style),
            of_published(published.loc[theirs], style),
        )
        record("squid", f"`{ours}`", *cells)
        low, high = published.loc[theirs, ["q25", "q75"]]
        assert low <= row(totals, quantity=ours)["q50"] <= high, ours
