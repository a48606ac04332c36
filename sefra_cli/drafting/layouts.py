"""Recognise the named layouts by their headers."""

from dataclasses import dataclass
from typing import Any

from sefra_cli.config.layouts import named_layouts
from sefra_cli.config.yaml_file import read_yaml
from sefra_cli.drafting.samples import Table
from sefra_cli.errors import Problems
from sefra_cli.inputs.arithmetic import operands, parse_formula

# A column that only one kind of table has. A layout with none of them is of known totals.
_ROLES = {"observed_effort": "observers", "species": "captures"}


@dataclass
class Layout:
    name: str
    keys: dict[str, Any]

    @property
    def role(self) -> str:
        if "layout" in self.keys:
            return "effort"
        roles = (role for column, role in _ROLES.items() if column in self.keys["columns"])
        return next(roles, "effort_totals")

    def headers_in(self, table: Table) -> list[str]:
        """The headers that the layout reads, or none if the table lacks any of them."""
        wanted = list(self.keys.get("where", {}))
        for written in self.keys["columns"].values():
            if isinstance(written, list):
                wanted += written
            elif table.headed(written):
                wanted.append(written)
            else:
                wanted += operands(parse_formula(written) or written)
        found = [header for name in wanted if (header := table.headed(name))]
        fits = len(found) == len(wanted) and self.keys.get("sheet", table.sheet) == table.sheet
        return found if fits else []


def layouts_of(tables: list[Table]) -> list[tuple[Table, Layout]]:
    layouts = [Layout(name, read_yaml(path, Problems())) for name, path in named_layouts().items()]
    return [
        (table, layout)
        for table in tables
        for layout in layouts
        if "columns" in layout.keys and layout.headers_in(table)
    ]
