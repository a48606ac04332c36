"""Count the known vessels behind a number, in the same way for every method."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sefra_cli.geo.lattice import Lattice, with_centres
from sefra_cli.inputs.matching import level_key

UNKNOWN_VESSEL = -1
# What people and programs write for a vessel that is not known, less case and punctuation.
_PLACEHOLDER = re.compile(
    r"(?:fv|vessel)?(?:unknown|unidentified|anonymous|missing)(?:vessel|boat|name|id)?\d*"
    r"|n|na|nan|nat|nd|nk|nr|nil|null|none|unk|unkn|undefined|unnamed|unspecified|blank|empty"
    r"|(?:not|no)(?:known|available|applicable|recorded|reported|given|stated|data|name|vessel)"
    r"|tba|tbc|tbd|other|others|various|confidential|withheld|redacted|xx+|0+|0*999+"
    r"|inconnu|desconocido|desconhecido|sindatos|unbekannt|ukjent|不明|未知|"
)
# A spreadsheet's error, such as #REF!, or a negative code, such as -1.
_ERROR_CODE = re.compile(r"#\D.*[!?]|[-−][\d.]+")


def vessel_key(name: str) -> str:
    """Return one spelling for a vessel, so that `F.V. Tūī` and `FV TUI` do not count as two.

    It is empty for a name that stands for no vessel.
    """
    folded = level_key(name)
    if _PLACEHOLDER.fullmatch(_letters_and_digits(folded)) or _ERROR_CODE.fullmatch(folded):
        return ""
    # This form parts each accent from its letter.
    key = _letters_and_digits(unicodedata.normalize("NFKD", folded))
    return re.sub(r"^0+(?=\d)", "", key)


def _letters_and_digits(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


def vessel_codes(events: pd.DataFrame, known: dict[str, int]) -> np.ndarray:
    """Return a number for each event's vessel. `known` keeps them from one chunk to the next."""
    if "vessel" not in events:
        return np.full(len(events), UNKNOWN_VESSEL)
    labels = events["vessel"].astype("category").array
    keys = map(vessel_key, labels.categories)
    codes = [known.setdefault(key, len(known)) if key else UNKNOWN_VESSEL for key in keys]
    return np.array([*codes, UNKNOWN_VESSEL])[labels.codes]  # a null, coded −1, takes the last


def had_observer(events: pd.DataFrame) -> pd.Series:
    """Return which events were observed. A share of a stratum's observed effort does not count."""
    return (events["observed_effort"] > 0) & (events.get("is_spread", 0) == 0)


def fleet_of(events: pd.DataFrame, places: pd.DataFrame, known: dict[str, int]) -> pd.DataFrame:
    """Return each vessel once for each place, or twice if it was observed for part of the time."""
    fleet = places.assign(vessel=vessel_codes(events, known), observed=had_observer(events))
    return fleet[events["effort"] > 0].drop_duplicates()


def count_vessels(fleet: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """Return the number of known vessels for each value of the `keys`."""
    known = fleet["vessel"].where(fleet["vessel"] != UNKNOWN_VESSEL)
    return known.groupby([fleet[key] for key in keys]).nunique()


def with_vessel_counts(
    table: pd.DataFrame, fleet: pd.DataFrame, keys: Sequence[str]
) -> pd.DataFrame:
    """Return a table that is indexed by the `keys`, with its vessels and its observed vessels."""
    vessels, observed = count_vessels(fleet, keys), count_vessels(fleet[fleet["observed"]], keys)
    return table.assign(
        vessels=vessels.reindex(table.index, fill_value=0),
        observed_vessels=observed.reindex(table.index, fill_value=0),
    )


def described(
    sums: pd.DataFrame, fleet: pd.DataFrame, keys: Sequence[str], lattice: Lattice
) -> pd.DataFrame:
    """Return sums by map cell as a table to store, with each cell's centre, size and vessels."""
    return with_centres(with_vessel_counts(sums, fleet, keys).reset_index(), lattice)
