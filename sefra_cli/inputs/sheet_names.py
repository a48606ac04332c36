"""List the sheets of a workbook, without reading their cells."""

import io
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from sefra_cli.core.errors import InputError, refusal


def hidden_by_sheet(path: Path) -> dict[str, bool]:
    """Return the names of the sheets in their order, and whether each is hidden."""
    try:
        sheets = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes())).sheets_metadata
    except CalamineError as error:
        raise unreadable_workbook(path, error) from None
    return {sheet.name: sheet.visible != SheetVisibleEnum.Visible for sheet in sheets}


def unreadable_workbook(path: Path, error: CalamineError) -> InputError:
    cause = f"this cannot be read as a workbook ({error})."
    return refusal(path, cause, "Save it again, or unpack it if it is an archive.", "damaged_file")
