"""Read the fixes, the animals and the covariates."""

from dataclasses import replace

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import Column
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.dates import to_utc
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.tables import read_table
from sefra_cli.inputs.text import parse_flag
from sefra_cli.maps.surfaces import read_surface, write_surfaces
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import DistributionConfig, Fixes
from sefra_cli.methods.distribution.tables import CLASSES, GPS, NO_GEOLOCATORS, WITHOUT_GEOLOCATORS
from sefra_cli.pipeline.context import Context

GEOLOCATOR_FIXES = CheckSpec("geolocators", "Geolocator fixes")

_HEADERS = {
    "movebank": {
        "animal": "individual-local-identifier",
        "date": "timestamp",
        "longitude": "location-long",
        "latitude": "location-lat",
    },
    "wildlife_computers": {"animal": "DeployID"},
}
# By layout: the headers that its files may have for the class, and for the kind of fix.
_CLASS_HEADERS = {
    "movebank": ("argos:lc", "argos_lc"),
    "wildlife_computers": ("quality", "locationquality"),
}
_KIND_HEADERS = {"movebank": ("sensor_type", "sensor_type_id"), "wildlife_computers": ("type",)}
_GPS_KINDS = {"gps", "fastgps", "653"}  # 653 and 82798 are Movebank's numbers
_ARGOS_KINDS = {"", "argos", "argos-doppler-shift", "argos doppler shift", "82798"}
_SPELLINGS = {name: name for name in CLASSES} | {"GPS": GPS, "-1": "A", "-2": "B", "-9": "Z"}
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
        fixes = _fixes(
            inputs.tag_fixes, set() if inputs.animals else named, problems, context.reading
        )
        context.write(tables.FIXES_READ, fixes)
        context.write(tables.ANIMALS_READ, _animals(context, fixes[fixes["animal"] != ""]))
    problems.extend(unread)
    problems.raise_if_any()


def _optional(*names: str) -> list[Column]:
    return [Column(name, "label", "", required=False, may_be_empty=True) for name in names]


def _first_of(fixes: pd.DataFrame, *names: str) -> pd.Series:
    """Return the first of these columns that the table has, or else empty text."""
    present = [fixes[name] for name in names if name in fixes]
    return present[0] if present else pd.Series("", fixes.index, "str")


def _fixes(
    source: Fixes, attributes: set[str], problems: Problems, log: ReadingLog
) -> pd.DataFrame:
    layout = source.layout or ""
    source = source.model_copy(update={"columns": _HEADERS.get(layout, {}) | source.columns})
    class_headers, kind_headers = _CLASS_HEADERS.get(layout, ()), _KIND_HEADERS.get(layout, ())
    columns = [*tables.FIX_COLUMNS, *_optional(*class_headers, *kind_headers)]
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

    kind = _first_of(fixes, *kind_headers).str.lower()
    written = _first_of(fixes, "location_class", *class_headers)
    spelling = written.str.upper().str.replace("−", "-").str.replace(r"[.,]0+$", "", regex=True)
    spelling = spelling.mask(spelling.isin(["", "NA", "NAN", "NULL"]), source.location_class or "")
    classes = spelling.map(_SPELLINGS).mask(kind.isin(_GPS_KINDS), GPS).astype("str")
    is_outlier = _first_of(fixes, "visible").map(parse_flag) == 0
    is_flagged = is_outlier | ~kind.isin(_GPS_KINDS | _ARGOS_KINDS)
    unknown = classes.isna() & ~is_flagged & fixes["latitude"].notna() & (fixes["animal"] != "")
    if unknown.any() and classes.isna().all() and (written == "").all():
        cause = "these fixes have no location class, so their accuracy is not known."
        remedy = (
            "Name the column in `inputs.fixes.columns.location_class`; "
            "or for GPS fixes, set `inputs.fixes.location_class: G`."
        )
        raise refusal(source.path, cause, remedy, "missing_column")
    report_rows(
        problems,
        fixes[unknown],
        lambda row: f"the location class is '{written[row.name]}'.",
        "Write 3, 2, 1, 0, A, B, Z or G. `inputs.fixes.location_class` fills empty cells.",
        "bad_cell",
    )
    fixes = fixes.drop(columns=[*class_headers, *kind_headers, "visible"], errors="ignore")
    _check_geolocators(fixes[~is_flagged], log)
    return fixes.assign(location_class=classes.fillna(""), is_flagged=is_flagged.astype(int))


def _with_deployments(fixes: pd.DataFrame) -> pd.DataFrame:
    """Empty the animal while a tag is on none. Movebank leaves it empty, and R writes NA."""
    is_off = fixes["animal"].isin(_NO_INDIVIDUAL)
    if _INDIVIDUAL in fixes:  # the config may name animals by their tags
        is_unnamed = fixes[_INDIVIDUAL].isin(_NO_INDIVIDUAL)
        # A study that names no individual has recorded no deployments.
        is_off |= is_unnamed & ~is_unnamed.all()
    return fixes.assign(animal=fixes["animal"].mask(is_off, ""))


def _check_geolocators(fixes: pd.DataFrame, log: ReadingLog) -> None:
    for name in fixes.columns.difference([*_OF_A_FIX, "colony", "time"]):
        kinds = [kind for kind in fixes[name].unique() if fold(str(kind)) in tables.GEOLOCATORS]
        if kinds:
            rows = count(fixes[name].isin(kinds).sum(), "fix", "fixes")
            finding = f"The column {name} says {listing(kinds)} for {rows}, but {NO_GEOLOCATORS}"
            log.warn("inputs.fixes", GEOLOCATOR_FIXES, finding, WITHOUT_GEOLOCATORS)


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
