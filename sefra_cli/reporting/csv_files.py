"""A report's tables as CSV. Arrow prints numbers several times as fast as pandas does."""

import codecs
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_ROWS_AT_ONCE = 50_000


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would run as a formula."""
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)  # which makes Excel read macrons correctly
        file.write(f"{','.join(_quoted(str(name)) for name in table.columns)}\n".encode())
        for start in range(0, len(table), _ROWS_AT_ONCE):
            cells = [_cells(column) for _, column in table[start : start + _ROWS_AT_ONCE].items()]
            lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace").to_pylist()
            # A blank line would be read as no row.
            file.write("".join(f"{line}\n" if line else '""\n' for line in lines).encode())


def _cells(column: pd.Series) -> pa.Array:
    """Return each value as text, or null if it is missing."""
    if column.dtype == np.float64:
        text = pa.array(column, from_pandas=True).cast(pa.string())
        is_whole = pc.ascii_is_decimal(pc.ascii_ltrim(text, "-"))
        return pc.if_else(is_whole, pc.binary_join_element_wise(text, ".0", ""), text)
    codes, values = pd.factorize(column.astype("str").mask(column.isna()))
    texts = values.tolist()
    if column.dtype in ("str", "category"):
        texts = [f"'{text}" if text.startswith(tuple("=+-@\t\r")) else text for text in texts]
    return pa.array(map(_quoted, texts), pa.string()).take(pa.array(codes, mask=codes < 0))


def _quoted(text: str) -> str:
    if any(character in text for character in ',"\r\n'):
        return '"{}"'.format(text.replace('"', '""'))
    return text
