"""The columns on which a table is linked to the effort."""

from sefra_cli.effort.columns import EVENT_COLUMNS
from sefra_cli.effort.config import EffortSource, LinkedSource
from sefra_cli.inputs.headers import header_key, names_by_header

CELL_LINK = "cell"  # the cell of effort that holds a record's position, or that has its `cell_id`
Links = dict[str, str]  # from a column of the effort to the linked table's


def named_links(effort: EffortSource, source: LinkedSource) -> Links:
    """`link_by` in sefra's names. It may call a column by either table's header."""
    in_effort, in_source = names_by_header(effort), names_by_header(source)
    sefra_names = {column.name for column in EVENT_COLUMNS}
    links = {}
    for written in source.link_by:
        key = header_key(written)
        if isinstance(source.link_by, dict):
            other = header_key(source.link_by[written])
            links[in_effort.get(key, key)] = in_source.get(other, other)
            continue
        name = in_effort.get(key) or in_source.get(key, key)
        if name not in sefra_names:
            name = key
        links[name] = in_source.get(key, name)
    return links


def with_shared_headers(effort: EffortSource, source: LinkedSource) -> LinkedSource:
    """A header that `link_by` lists is in both tables, so `columns` need not name it twice."""
    in_effort = names_by_header(effort)
    shared = {
        in_effort[header_key(written)]: written
        for written in source.link_by
        if isinstance(source.link_by, list)
        and in_effort.get(header_key(written), header_key(written)) != header_key(written)
    }
    return source.model_copy(update={"columns": shared | source.columns})
