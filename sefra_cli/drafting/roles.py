"""Decide which table is the effort, which the observers, which the captures, and so on."""

from dataclasses import dataclass, field
from typing import Any

from sefra_cli.config.layers import named_layouts
from sefra_cli.config.yaml_file import read_yaml
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.drafting.files import Files, Table
from sefra_cli.drafting.keys import find_key, paired_identifiers
from sefra_cli.drafting.vocabulary import ANIMALS, CAPTURED, IDENTIFIER, OBSERVED, misfits, says
from sefra_cli.inputs.arithmetic import operands, parse_formula

PERIODS = ("date", "year", "fishing_year", "month")
AMOUNTS = ("effort", "observed_effort")
COUNTS = ("captures", "live_captures", "dead_captures")
_COVERAGE = ("observed", "observed_effort")
_EFFORT_TITLES = r"effort|log|logs|logbooks?|total|commercial|fishing|sets|tows|hauls|trips"
_OBSERVER_TITLES = rf"\w*obs|{OBSERVED}|samples?|monitoring"
_RESULT_TITLES = r"truth|published|estimates|expected|results|population|priors?|demography"
_OTHER_METHOD = (
    "It looks like tag fixes or sightings, which are for the distribution and population methods. "
    "sefra drafts no config for those: start from an example that `sefra init` lists."
)
# A column that only one kind of table has. A layout with none of them is of known totals.
_ROLE_BY_COLUMN = {"observed_effort": "observers", "species": "captures"}


@dataclass
class Layout:
    name: str
    keys: dict[str, Any]

    @property
    def role(self) -> str:
        if "layout" in self.keys:
            return "effort"
        roles = (role for column, role in _ROLE_BY_COLUMN.items() if column in self.keys["columns"])
        return next(roles, "effort_totals")

    def headers_in(self, table: Table) -> list[str]:
        """Return the headers that the layout reads, or none if the table lacks any of them."""
        wanted = list(self.keys.get("where", {}))
        for written in self.keys["columns"].values():
            if isinstance(written, list):
                wanted += written
            elif table.headed(written):
                wanted.append(written)
            else:
                wanted += operands(parse_formula(written) or written)
        headers = list(filter(None, map(table.headed, wanted)))
        fits = len(headers) == len(wanted) and self.keys.get("sheet", table.sheet) == table.sheet
        return headers if fits else []


@dataclass
class Source:
    """A table, and the reason for its role."""

    table: Table
    reason: str
    layout: Layout | None = None
    rivals: list[Table] = field(default_factory=list)  # others that may hold more of its rows


@dataclass
class Roles:
    sources: dict[str, Source] = field(default_factory=dict)  # by their keys under `inputs`
    densities: list[Table] = field(default_factory=list)
    places: list[Table] = field(default_factory=list)  # each may be the table of cells
    tracks: list[Table] = field(default_factory=list)  # tag fixes or sightings
    biology: list[Table] = field(default_factory=list)


def assign_roles(files: Files) -> Roles:
    """Return the tables by role, and note in `files` why each of the others has none."""
    roles, fishing_records = Roles(), []
    fitting = _layouts_that_fit(files.tables)
    for table, layout in fitting:
        if layout.role in roles.sources:
            roles.sources[layout.role].rivals.append(table)
        else:
            reason = "the table has every header of this layout"
            roles.sources[layout.role] = Source(table, reason, layout)
    with_layout = [table for table, _ in fitting]
    for table in files.tables:
        if table in with_layout:
            continue
        if any(table.path == other.path for other in with_layout):
            files.unused[table.name] = "The workbook's layout does not read this sheet."
        elif not _set_apart(table, roles, files):
            fishing_records.append(table)
    if "effort" not in roles.sources:
        roles.sources["effort"] = _effort_among(fishing_records, roles.tracks)
    effort = roles.sources["effort"]
    for table in sorted(fishing_records, key=lambda table: -len(table.rows)):
        if table is effort.table:
            continue
        role, reason = _role_beside(table, effort.table)
        if role is None:
            files.unused[table.name] = reason
        elif role not in roles.sources:
            roles.sources[role] = Source(table, reason)
        else:
            roles.sources[role].rivals.append(table)
    if "captures" in roles.sources and not effort.table.find(*_COVERAGE):
        _find_cited_observers(roles, fishing_records, files)
    for table in fishing_records:
        if table.name in files.unused and _is_another_logbook(table, effort.table):
            effort.rivals.append(table)
    return roles


def _is_another_logbook(table: Table, effort: Table) -> bool:
    """Return whether a table has events that the effort lacks. Tows need no column of effort."""
    has_events = table.find(*PERIODS) and (
        table.find("vessel", "latitude") or paired_identifiers(effort, table)
    )
    return bool(has_events) and find_key(effort, table) is None


def _layouts_that_fit(tables: list[Table]) -> list[tuple[Table, Layout]]:
    layouts = [Layout(name, read_yaml(path, Problems())) for name, path in named_layouts().items()]
    return [
        (table, layout)
        for table in tables
        for layout in layouts
        if "columns" in layout.keys and layout.headers_in(table)
    ]


def _find_cited_observers(roles: Roles, tables: list[Table], files: Files) -> None:
    """Take for the observers an unused table whose rows the captures refer to."""
    for table in tables:
        is_free = table.name in files.unused and "observers" not in roles.sources
        if is_free and table.find(*PERIODS) and find_key(table, roles.sources["captures"].table):
            roles.sources["observers"] = Source(table, "the captures refer to its rows")
            del files.unused[table.name]


def _set_apart(table: Table, roles: Roles, files: Files) -> bool:
    """File a table that is not a record of fishing under what it is. Return whether it was."""
    has_amounts = table.find(*AMOUNTS)
    has_position = table.find("latitude") and table.find("longitude")
    is_record = has_amounts or table.find(*PERIODS, *COUNTS, "species", "status", "count")
    is_tagged = table.find("tag") and not says(table.title, CAPTURED) and not table.find("status")
    is_tracked = says(table.title, "fixes|tracks|sightings|histories") or (
        is_tagged and (has_position or table.headed("ch"))
    )
    if table.find("parent_code"):
        roles.sources["species_codes"] = Source(table, "it gives a parent for each code")
    elif is_tracked and not has_amounts:
        roles.tracks.append(table)
        files.unused[table.name] = _OTHER_METHOD
    elif says(table.title, _RESULT_TITLES) or (table.find("prior") and not has_amounts):
        if table.headed("mean") or table.headed("median"):
            roles.biology.append(table)
        files.unused[table.name] = "It holds priors or estimates, which are for you to choose from."
    elif has_position and table.find("density") and not has_amounts:
        roles.densities.append(table)
    elif has_position and not is_record:
        roles.places.append(table)
    else:
        return False
    return True


def _is_of_animals(table: Table) -> bool:
    if table.find(*AMOUNTS, "observed", "observed_share"):
        return False
    return bool(table.find("species", "status") or says(table.title, rf"{CAPTURED}|{ANIMALS}"))


def _is_of_observers(table: Table) -> bool:
    has_observations = table.find("observed_effort", "observed_share", *COUNTS)
    is_all_observed = has_observations and not table.find("effort", "observed")
    return bool(says(table.title, _OBSERVER_TITLES) or is_all_observed)


def _is_summed(table: Table) -> bool:
    """Return whether a table is effort by year, or by year and group, and nothing finer."""
    coarse = {"year", "fishing_year", "month", "fishery_group", "effort"}
    return bool(table.find("effort")) and set(table.meanings.values()) <= coarse


def _refuse_bad_periods(table: Table, even_if_most: bool) -> None:
    """Refuse a column whose header says date or year, but which has cells that are neither."""
    for header in table.headers:
        cells = table.sample(header)
        bad_cells = [] if table.meanings[header] else misfits(header, cells, PERIODS)
        if bad_cells and (even_if_most or cells.isin(bad_cells).mean() <= 0.5):
            raise refusal(
                f"{table.name}, column {header}",
                f"{listing(map(repr, bad_cells), most=3)} cannot be read as a date or a year.",
                "Remove rows of totals and notes, or correct these cells. Then draft again.",
                "bad_cell",
            )


def _effort_among(tables: list[Table], tracks: list[Table]) -> Source:
    dated = [table for table in tables if table.find(*PERIODS) and not _is_of_animals(table)]
    for table in tables:
        # Without this, another table would be taken for the effort.
        if not table.find(*PERIODS) and (table.find(*AMOUNTS) or not dated):
            _refuse_bad_periods(table, even_if_most=not dated)
    if not dated and tracks:
        cause = "this is not a table of fishing effort."
        raise refusal(tracks[0].name, cause, _OTHER_METHOD, "missing_data")
    if not dated:
        raise refusal(
            "--from",
            "none of these files is a table of fishing effort with a date or a year.",
            "Add that table, with a header such as `date` or `year`. "
            "For another kind of study, start from an example that `sefra init` lists.",
            "missing_data",
        )
    table = max(
        dated,
        key=lambda table: (
            not _is_of_observers(table),
            not _is_summed(table),
            says(table.title, _EFFORT_TITLES),
            len(table.rows),
        ),
    )
    if len(dated) == 1:
        return Source(table, "no other table has dated records of fishing")
    return Source(table, "by its name, its columns and its size, it is the record of all fishing")


def _role_beside(table: Table, effort: Table) -> tuple[str | None, str]:
    """Return a table's role beside the effort, or None, and the reason."""
    is_linkable = table.find(*PERIODS) or any(
        (says(header, IDENTIFIER) and not table.meanings[header]) or effort.headed(header)
        for header in table.headers
    )
    if not is_linkable:
        return None, "It has no date, and no key to the effort."
    if _is_of_animals(table):
        return "captures", "its name or its columns are of animals, and it has no effort"
    is_alike = set(table.headers) == set(effort.headers)
    if effort.find(*_COVERAGE) and (is_alike or (table.find(*_COVERAGE) and table.find("effort"))):
        return "effort", ""
    if _is_of_observers(table):
        return "observers", "its name or its columns say that its effort was observed"
    if is_alike:
        return "effort", ""
    if _is_summed(table):
        return "effort_totals", "it has only sums of effort, and the effort table has more detail"
    if table.find(*AMOUNTS) and table.find(*COUNTS, "count"):
        return "observers", "it counts both effort and captures"
    if table.find(*COUNTS, "count"):
        return "captures", "it has counts and no effort"
    if table.find(*AMOUNTS) and table.find(*PERIODS):
        return "effort", ""
    return None, "Its headers do not show what it is. If it is needed, add it under `inputs`."
