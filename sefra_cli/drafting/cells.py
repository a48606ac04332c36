"""The table or the polygons that place each cell of the effort."""

from pathlib import Path

import pandas as pd

from sefra_cli.drafting.document import guess
from sefra_cli.drafting.keys import ENOUGH
from sefra_cli.drafting.roles import Source
from sefra_cli.drafting.samples import Table
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.drafting.vocabulary import says
from sefra_cli.errors import InputError
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.text import as_identifiers
from sefra_cli.phrases import percent

_PLACE = r"area|zone|stratum|region|division|subarea"


def find_cells(effort: TableDraft, places: list[Table], polygons: list[Path]) -> TableDraft | None:
    """For effort that has no positions of its own."""
    table = effort.table
    headers = table.candidates("cell_id")
    headers += [name for name in table.headers if says(name, _PLACE) and not table.meanings[name]]
    for cells in [*places, *filter(None, map(_attributes, polygons))]:
        for header in headers:
            cited = table.filled(header).str.casefold()
            shares = {
                name: float(cited.isin(cells.rows[name].str.casefold()).mean())
                for name in cells.headers
                if cells.meanings[name] in {None, "cell_id"}
            }
            found = [name for name, share in shares.items() if share >= ENOUGH]
            # Any column that numbers the rows would match too.
            found = [name for name in found if header_key(name) == header_key(header)] or found
            if len(found) == 1:
                reason = f"it has the {header} of {percent(shares[found[0]], 0)} of the effort rows"
                draft = TableDraft(Source(cells, "it places the cells that the effort names"))
                draft.columns["cell_id"] = guess(cells.use(found[0]), reason)
                effort.columns["cell_id"] = guess(table.use(header), "it names the cells")
                return draft
    return None


def _attributes(path: Path) -> Table | None:
    from sefra_cli.inputs.features import read_features

    try:
        _, attributes = read_features(path, None, None, "inputs.effort.cells")
    except InputError:  # it needs a layer or a coordinate system, which is for the user to give
        return None
    columns = {str(header): as_identifiers(cells) for header, cells in attributes.items()}
    return Table(path, None, pd.DataFrame(columns), is_whole=True)
