"""The captures that observers counted of each species, whichever unit they were of."""

import pandas as pd


def with_shared_captures(strata: pd.DataFrame, shared: pd.DataFrame | None) -> pd.DataFrame:
    """Adds a row for each shared capture, unless it could be of another species."""
    if shared is None or shared.empty:
        return strata
    within = shared[shared.groupby("capture")["species"].transform("nunique") == 1]
    return pd.concat([strata, within.drop_duplicates("capture")])
