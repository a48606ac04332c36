"""What a reader could work out from `report/`, set against the run's own tables."""

import numpy as np
import pandas as pd

import sefra_cli
from sefra_cli.reporting import page

PLACE = ["longitude", "latitude"]
QUICK = {"sampler.chains": 2, "sampler.warmup": 40, "sampler.draws": 30, "sampler.max_treedepth": 4}


def without_figures(patch):
    """Drawing takes most of a report's time."""
    patch.setattr(page, "render_svg", lambda *_: b"")


def table_in(run_dir, name):
    return pd.read_csv(run_dir / "report" / "tables" / f"{name}.csv", dtype={"period": "str"})


def map_in(run_dir, name):
    return pd.read_parquet(run_dir / "report" / "maps" / f"{name}.parquet")


def all_text(run_dir):
    files = [path for path in (run_dir / "report").rglob("*") if path.suffix in {".html", ".csv"}]
    text = "\n".join(path.read_text("utf-8") for path in files)
    # Plotly's own script has every short number in it, and is the same in all reports.
    before, _, rest = text.partition("<script data-plotly>")
    return before + rest.partition("</script>")[2]


def vessels_left_by_subtraction(events, cells, column, by=()):
    """For each total: the vessels in the cells that it has, and that the map leaves out.

    Only totals of which the map shows a part are counted, since no other can be placed.
    """
    size = cells["cell_degrees"].iloc[0]

    def cell_of(rows):
        across = np.floor((rows["longitude"] + 180) % 360 / size + 1e-9)
        return across + 1e6 * np.floor((90 - rows["latitude"]) / size + 1e-9)

    events = events.assign(cell=cell_of(events))[events[column] > 0].dropna(subset="cell")
    hidden = events[~events["cell"].isin(cell_of(cells.dropna(subset=column)))]
    totals = [events, *(rows for name in by for _, rows in events.groupby(name))]
    return [
        hidden["vessel"][hidden["cell"].isin(rows["cell"])].nunique()
        for rows in totals
        if 0 < rows["cell"].isin(hidden["cell"]).mean() < 1
    ]


def overlap_errors(run_dir):
    """For each way to work out a withheld overlap, its error as a share of the truth."""
    strata = ["species", "fishery_group", "fishing_year"]
    truth = sefra_cli.read_table(run_dir, "overlap/overlap").set_index(strata)["overlap"]
    shown = table_in(run_dir, "overlap").astype({"fishing_year": "str"})
    shown = shown.set_index(strata)["overlap"]
    exact = sefra_cli.read_table(run_dir, "predict/summary")
    means = [
        table.query("quantity == 'expected_deaths'")
        .set_index(["species", "fishery_group", "period"])["mean"]
        .sort_index()
        for table in (exact, table_in(run_dir, "predictions"))
    ]
    errors = []
    for species, group, year in shown.index[shown.isna()]:
        # The reader is granted the exact deaths per unit of overlap.
        deaths, published = means[0][species, group, year], means[1][species]
        others = [name for name in shown[species].index.unique(0) if name != group]
        in_year = published.xs(year, level="period")
        guesses = [in_year[group], in_year["ALL"] - in_year[others].sum(skipna=False)]
        errors += [abs(guess / deaths - 1) for guess in guesses if not np.isnan(guess)]
    years = truth.index.get_level_values("fishing_year").nunique()
    mapped = map_in(run_dir, "effort").groupby("species")["overlap"].sum() * years
    for species, total in mapped.items():
        if missing := truth[species][shown[species].isna()].sum():
            errors.append(abs((total - shown[species].sum()) / missing - 1))
    return errors
