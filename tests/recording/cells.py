"""The wording of figures that many recorded rows share."""

import numpy as np


def interval(median, lower, upper, style=",.0f"):
    return f"{median:{style}} ({lower:{style}} to {upper:{style}})".replace("-", "−")


def of_summary(row, style=",.0f"):
    """The median and the 95% interval of a row of a summary table."""
    return interval(row["q50"], row["q2_5"], row["q97_5"], style)


def of_published(row, style=",.0f"):
    """The same, from a published table in `sample_data`."""
    return interval(row["q50"], row["q2.5"], row["q97.5"], style)


def of_draws(draws, style=",.0f"):
    return interval(*np.quantile(draws, [0.5, 0.025, 0.975]), style)


def how_many(flags):
    return f"{np.sum(np.asarray(flags)):,} of {np.size(flags):,}"


def signed(value, style=".1%"):
    return f"{value:+{style}}".replace("-", "−")
