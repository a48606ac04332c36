"""Read the fixes, the animals and the covariates."""

from dataclasses import replace
from itertools import chain

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems
from sefra_cli.core.tables import Column
from sefra_cli.inputs.dates import to_utc
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.tables import read_table
from sefra_cli.maps.surfaces import read_surface, write_surfaces
from sefra_cli.methods.distribution import devices, tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.pipeline.context import Context

_HEADERS = {
    "movebank": {
        "animal": "individual-local-identifier",
        "date": "timestamp",
        "longitude": "location-long",
        "latitude": "location-lat",
    },
    "wildlife_computers": {"animal": "DeployID"},
}
_INDIVIDUAL = "individual_local_identifier"
_NO_INDIVIDUAL = ["", "NA"]
_OF_A_FIX = [column.name for column in tables.FIXES_READ.columns]


def run(context: Context[DistributionConfig]) -> None:
    inputs, problems, unread = context.config.inputs, context.problems, Problems()
    fields = {}
    for name, source in inputs.covariates.items():
        with unread.gathering():
            fields[name, None] = read_surface(source, f"inputs.covariates.{name}", context.reading)
    write_surfaces(context, dict(fields.items()))
    with unread.gathering():
        named = {key for group in context.config.groups.values() for key in group.where}
        fixes = _fixes(context, set() if inputs.animals else named)
        context.write(tables.FIXES_READ, fixes)
        context.write(tables.ANIMALS_READ, _animals(context, fixes[fixes["animal"] != ""]))
    problems.extend(unread)
    problems.raise_if_any()


def _optional(*names: str) -> list[Column]:
    return [Column(name, "label", "", required=False, may_be_empty=True) for name in names]


def _fixes(context: Context[DistributionConfig], attributes: set[str]) -> pd.DataFrame:
    source, problems, log = context.config.inputs.tag_fixes, context.problems, context.reading
    layout, movement = source.layout or "", context.config.movement
    source = source.model_copy(update={"columns": _HEADERS.get(layout, {}) | source.columns})
    columns = [column for column in tables.FIX_COLUMNS if column.name not in tables.ELLIPSE]
    columns += _optional(
        *devices.CLASS_HEADERS.get(layout, ()), *devices.KIND_HEADERS.get(layout, ())
    )
    of_ellipses = _optional(*chain(*devices.ELLIPSE_HEADERS))
    # Ellipses that are not used stay as text, so that a fault in them stops nothing.
    if movement.model != "none" and movement.argos_errors == "ellipses":
        of_ellipses = [replace(column, kind="number") for column in of_ellipses]
    columns += of_ellipses
    if layout == "movebank":
        columns = [replace(columns[0], may_be_empty=True), *columns[1:], *_optional(_INDIVIDUAL)]
    if layout:
        # An export has many columns that tell of a fix, and differ between its files.
        wanted = set(map(header_key, attributes)) - {column.name for column in columns}
        columns += _optional("visible", *sorted(wanted))
    fixes = read_table(source, columns, "inputs.fixes", problems, not layout, log=log)
    if layout == "movebank":
        fixes = _with_deployments(fixes)
    if "time" in fixes:
        day = fixes["date"].dt.normalize()
        joined = day + pd.to_timedelta(fixes.pop("time"), "s")
        differs = (fixes["date"] != day) & (abs(fixes["date"] - joined) > pd.Timedelta(minutes=1))
        cause = "the date has a time of day, and the column `time` has another."
        report_rows(
            problems, fixes[differs], lambda _: cause, "Remove or rename one of them.", "bad_row"
        )
        fixes["date"] = joined
    fixes["date"] = to_utc(fixes["date"], source.time_zone)

    return devices.with_ellipses(context, devices.with_classes(context, fixes))


def _with_deployments(fixes: pd.DataFrame) -> pd.DataFrame:
    """Empty the animal while a tag is on none. Movebank leaves it empty, and R writes NA."""
    is_off = fixes["animal"].isin(_NO_INDIVIDUAL)
    if _INDIVIDUAL in fixes:  # the config may name animals by their tags
        is_unnamed = fixes[_INDIVIDUAL].isin(_NO_INDIVIDUAL)
        # A study that names no individual has recorded no deployments.
        is_off |= is_unnamed & ~is_unnamed.all()
    return fixes.assign(animal=fixes["animal"].mask(is_off, ""))


def _animals(context: Context[DistributionConfig], fixes: pd.DataFrame) -> pd.DataFrame:
    """Return the animals. Without a table of them, each has the values that all its fixes share."""
    source, problems = context.config.inputs.animals, context.problems
    first = fixes.drop_duplicates("animal")
    if source is None:
        others = fixes.columns.difference(_OF_A_FIX, sort=False)
        varies = fixes.groupby("animal")[list(others)].nunique() > 1
        if "colony" in varies:
            report_rows(
                problems,
                first[first["animal"].map(varies["colony"]).astype(bool)],
                lambda row: f"the fixes of {row.animal} name more than one colony.",
                "Give them one, or give each deployment a name of its own.",
                "contradiction",
            )
        shared = others[~varies.any().to_numpy(bool)]
        return first[["animal", "source_file", "source_line", *shared]]
    columns = tables.ANIMAL_COLUMNS
    animals = read_table(source, columns, "inputs.animals", problems, log=context.reading)
    again, remedy = animals[animals.duplicated("animal")], "Keep one row for each animal."
    report_rows(problems, again, lambda row: f"{row.animal} is listed again.", remedy, "repeated")
    report_rows(
        problems,
        first[~first["animal"].isin(animals["animal"])],
        lambda row: f"{row.animal} is not in {source.path.name}.",
        "Add it there, with the same spelling.",
        "unmatched",
    )
    if "colony" in fixes:
        stated = fixes[fixes["colony"] != ""].drop_duplicates(["animal", "colony"])
        if "colony" not in animals:
            colony = stated.groupby("animal")["colony"].first()
            animals["colony"] = animals["animal"].map(colony).fillna("").astype("str")
        listed = stated["animal"].map(animals.groupby("animal")["colony"].first()).fillna("")
        report_rows(
            problems,
            stated[stated["colony"].map(fold) != listed.map(fold)],
            lambda row: f"the colony of {row.animal} is {row.colony} here, and not elsewhere.",
            "Give each animal one colony.",
            "contradiction",
        )
    return animals[animals["animal"].isin(first["animal"])]
