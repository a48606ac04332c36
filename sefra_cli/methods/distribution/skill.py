"""How far to trust a map: its skill on animals or voyages left out, against a flat map."""

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.distribution.tables import name_of

MAP_SKILL = CheckSpec("map_skill", "Skill against a flat map", warn_below=1)


def skill_of(group: str, period: str, left_out: str, gains: np.ndarray) -> dict[str, object]:
    """Return a map's row of `fit/skill`, from the gain of each animal or voyage left out."""
    return {
        "group": group,
        "period": period,
        "left_out": left_out,
        "units": len(gains),
        "gain": np.mean(gains),
        "gain_se": np.std(gains, ddof=1) / np.sqrt(len(gains)) if len(gains) > 1 else np.nan,
        "better": np.mean(gains > 0),
    }


def skill_check(skill: pd.DataFrame, remedy: str) -> Check:
    """Warn of each map whose gain is less than its standard error."""
    names = pd.Series(map(name_of, skill["group"], skill["period"]), skill.index)
    in_errors = (skill["gain"] / skill["gain_se"].clip(lower=1e-9)).fillna(0)
    worst = in_errors.idxmin()
    finding = (
        f"On {skill['left_out'][worst]}s left out, the least sure gain over a flat map "
        f"is {number(skill['gain'][worst])}"
    )
    if pd.notna(error := skill["gain_se"][worst]):
        finding += f" (standard error {number(error)})"
    finding += f", for {names[worst]}."
    if poor := listing(names[in_errors < MAP_SKILL.warn_below]):
        finding += f" The data do not show that the map is better than a flat one for {poor}."
    return MAP_SKILL.judge(in_errors.min(), finding, remedy)
