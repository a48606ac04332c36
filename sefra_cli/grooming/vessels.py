"""Count the known vessels behind a number, in the same way for every method."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sefra_cli.inputs.matching import level_key

# What people and programs write for a vessel that is not known, as `vessel_key` spells it.
_PLACEHOLDER = re.compile(
    r"(?:fv|vessel)?(?:unknown|unidentified|anonymous|missing)(?:vessel|boat|name|id)?\d*"
    r"|n|na|nan|nat|nd|nk|nr|nil|null|none|unk|unkn|undefined|unnamed|unspecified|blank|empty"
    r"|(?:not|no)(?:known|available|applicable|recorded|reported|given|stated|data|name|vessel)"
    r"|tba|tbc|tbd|other|others|various|confidential|withheld|redacted|xx+|9999+"
    r"|inconnu|desconocido|desconhecido|sindatos|unbekannt|ukjent|不明|未知|"
)
# A spreadsheet's error, such as #REF!, or a negative code, such as -1.
_ERROR_CODE = re.compile(r"#\D.*[!?]|[-−][\d.]+")


def vessel_key(name: str) -> str:
    """One spelling for each vessel, so that `F.V. Kahu` and `FV KAHU` do not count as two.

    It is empty for a name that stands for no vessel.
    """
    folded = level_key(name)
    key = re.sub(r"[\W_]", "", folded)
    if _PLACEHOLDER.fullmatch(key) or _ERROR_CODE.fullmatch(folded):
        return ""
    return re.sub(r"^0+(?=\d)", "", key)


def vessel_codes(events: pd.DataFrame, known: dict[str, int]) -> np.ndarray:
    """−1 where the vessel is unknown. `known` keeps the codes from one chunk to the next."""
    if "vessel" not in events:
        return np.full(len(events), -1)
    labels = events["vessel"].astype("category").array
    keys = map(vessel_key, labels.categories)
    codes = [known.setdefault(key, len(known)) if key else -1 for key in keys]
    return np.array([*codes, -1])[labels.codes]  # a null has the code −1


def had_observer(events: pd.DataFrame) -> pd.Series:
    """A share of a stratum's observed effort does not show that this vessel was observed."""
    return (events["observed_effort"] > 0) & (events.get("is_spread", 0) == 0)


def fleet_of(events: pd.DataFrame, places: pd.DataFrame, known: dict[str, int]) -> pd.DataFrame:
    """Each vessel once for each place, or twice if it was observed for part of the time."""
    fleet = places.assign(vessel=vessel_codes(events, known), observed=had_observer(events))
    return fleet[events["effort"] > 0].drop_duplicates()


def with_vessel_counts(
    table: pd.DataFrame, fleet: pd.DataFrame, keys: Sequence[str]
) -> pd.DataFrame:
    """`table` is indexed by the `keys`."""
    fleet = fleet[fleet["vessel"] >= 0]
    for name, rows in (("vessels", fleet), ("observed_vessels", fleet[fleet["observed"]])):
        counts = rows.groupby(list(keys))["vessel"].nunique()
        table = table.assign(**{name: counts.reindex(table.index, fill_value=0)})
    return table
