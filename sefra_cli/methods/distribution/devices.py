"""Read what a file says of each fix's accuracy: its class, its kind of tag, and its ellipse."""

from itertools import chain

import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.rows import report_rows
from sefra_cli.inputs.text import parse_flag
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import DistributionConfig, Fixes
from sefra_cli.methods.distribution.errors import has_ellipse
from sefra_cli.methods.distribution.tables import CLASSES, ELLIPSE, GEOLOCATOR, GEOLOCATORS, GPS
from sefra_cli.pipeline.context import Context

GEOLOCATOR_FIXES = CheckSpec("geolocators", "Geolocator fixes")
ERROR_ELLIPSES = CheckSpec("error_ellipses", "Argos error ellipses")

# By layout: the headers that its files may have for the class, and for the kind of fix.
CLASS_HEADERS = {
    "movebank": ("argos:lc", "argos_lc"),
    "wildlife_computers": ("quality", "locationquality"),
}
KIND_HEADERS = {"movebank": ("sensor_type", "sensor_type_id"), "wildlife_computers": ("type",)}
# Each part of an ellipse, as sefra, Wildlife Computers, Movebank and aniMotum head it.
ELLIPSE_HEADERS = (
    (ELLIPSE[0], "error_semi_major_axis", "argos:semi_major", "argos_semi_major", "smaj"),
    (ELLIPSE[1], "error_semi_minor_axis", "argos:semi_minor", "argos_semi_minor", "smin"),
    (ELLIPSE[2], "error_ellipse_orientation", "argos:orientation", "argos_orientation", "eor"),
)
_GPS_KINDS = {"gps", "fastgps", "653"}  # 653 and 82798 are Movebank's numbers
_ARGOS_KINDS = {"", "argos", "argos-doppler-shift", "argos doppler shift", "82798"}
_SPELLINGS = {name: name for name in CLASSES} | {"GPS": GPS, "-1": "A", "-2": "B", "-9": "Z"}
_SPELLINGS |= {name.upper(): GEOLOCATOR for name in GEOLOCATORS}
_EMPTY = ["", "NA", "NAN", "NULL"]
_OF_A_FIX = [column.name for column in tables.FIXES_READ.columns]


def _first_of(fixes: pd.DataFrame, *names: str) -> pd.Series:
    """Return the first of these columns that the table has, or else empty text."""
    present = [fixes[name] for name in names if name in fixes]
    return present[0] if present else pd.Series("", fixes.index, "str")


def with_classes(context: Context[DistributionConfig], fixes: pd.DataFrame) -> pd.DataFrame:
    """Add each fix's class, and whether the file flags it. Only a movement model needs a class."""
    source, log = context.config.inputs.tag_fixes, context.reading
    class_headers = CLASS_HEADERS.get(source.layout or "", ())
    kind_headers = KIND_HEADERS.get(source.layout or "", ())
    kind, device = _first_of(fixes, *kind_headers).str.lower(), _first_of(fixes, "device").map(fold)
    written = _first_of(fixes, "location_class", *class_headers)
    spelling = written.str.upper().str.replace("−", "-").str.replace(r"[.,]0+$", "", regex=True)
    is_empty, is_light = spelling.isin(_EMPTY), device.isin(GEOLOCATORS)
    is_gps, known_kinds = kind.isin(_GPS_KINDS), _GPS_KINDS | _ARGOS_KINDS
    if source.location_class in {None, GEOLOCATOR}:
        is_gps |= is_empty & device.isin(_GPS_KINDS)
    if source.location_class == GEOLOCATOR:
        is_light, known_kinds = is_light | kind.isin(GEOLOCATORS), known_kinds | GEOLOCATORS
    classes = spelling.mask(is_empty, source.location_class or "").map(_SPELLINGS)
    classes = classes.mask(is_gps, GPS).mask(is_light, GEOLOCATOR).astype("str")
    is_flagged = (_first_of(fixes, "visible").map(parse_flag) == 0) | ~kind.isin(known_kinds)

    unknown = classes.isna() & ~is_flagged & fixes["latitude"].notna() & (fixes["animal"] != "")
    if context.config.movement.model == "none":
        unknown &= ~is_empty
    elif unknown.any() and classes.isna().all() and is_empty.all():
        raise _no_classes(source)
    report_rows(
        context.problems,
        fixes[unknown],
        lambda row: f"the location class is '{written[row.name]}'.",
        "Write 3, 2, 1, 0, A, B, Z, G or GLS. `inputs.fixes.location_class` fills empty cells.",
        "bad_cell",
    )
    if left_out := (kind.isin(GEOLOCATORS) & ~kind.isin(known_kinds)).sum():
        finding = f"The maps leave out the {count(left_out, 'fix', 'fixes')} of light geolocators."
        remedy = "To use them, set `inputs.fixes.location_class: GLS`."
        log.warn("inputs.fixes", GEOLOCATOR_FIXES, finding, remedy)
    fixes = fixes.drop(columns=[*class_headers, *kind_headers, "visible"], errors="ignore")
    fixes = fixes.assign(location_class=classes.fillna(""), is_flagged=is_flagged.astype(int))
    _check_hidden_geolocators(fixes[~is_flagged & (classes != GEOLOCATOR)], log)
    return fixes


def _no_classes(source: Fixes) -> Exception:
    cause = "these fixes have no location class, so their accuracy is not known."
    remedy = (
        "Name the column in `inputs.fixes.columns.location_class`. "
        "For GPS fixes, set `inputs.fixes.location_class: G`, and for geolocators `GLS`. "
        "For tracks that are already clean, set `movement.model: none`."
    )
    return refusal(source.path, cause, remedy, "missing_column")


def _check_hidden_geolocators(fixes: pd.DataFrame, log: ReadingLog) -> None:
    """Warn if some column names a geolocator for fixes that have another class."""
    for name in fixes.select_dtypes(exclude="number").columns.difference([*_OF_A_FIX, "colony"]):
        kinds = [kind for kind in fixes[name].unique() if fold(str(kind)) in GEOLOCATORS]
        if kinds:
            rows = count(fixes[name].isin(kinds).sum(), "fix", "fixes")
            finding = (
                f"The column {name} says {listing(kinds)} for {rows}, "
                "but they are not read as those of light geolocators, which are often 100 km out."
            )
            remedy = f"Set `inputs.fixes.columns.device: {name}`."
            log.warn("inputs.fixes", GEOLOCATOR_FIXES, finding, remedy)


def with_ellipses(context: Context[DistributionConfig], fixes: pd.DataFrame) -> pd.DataFrame:
    """Keep the ellipses under sefra's names if they are to be used, and say what was found."""
    parts = [_first_of(fixes, *headers) for headers in ELLIPSE_HEADERS]
    missing = [headers[0] for headers in ELLIPSE_HEADERS if not set(headers) & set(fixes)]
    fixes = fixes.drop(columns=list(chain(*ELLIPSE_HEADERS)), errors="ignore")
    movement = context.config.movement
    if movement.model == "none":
        return fixes
    if movement.argos_errors == "classes":
        if stated := (~parts[0].str.upper().isin([*_EMPTY, "0"])).sum():
            finding = (
                f"The file gives an error ellipse for {count(stated, 'fix', 'fixes')}. "
                "The ellipses are not read, and each fix has the usual error of its class."
            )
            remedy = "To use them, set `movement.argos_errors: ellipses`."
            context.warn(ERROR_ELLIPSES, finding, remedy, "note")
        return fixes
    if missing:
        cause = f"`movement.argos_errors` is ellipses, and there is no column {listing(missing)}."
        remedy = "Name each in `inputs.fixes.columns`."
        raise refusal(context.config.inputs.tag_fixes.path, cause, remedy, "missing_column")
    fixes = fixes.assign(**dict(zip(ELLIPSE, parts, strict=True)))
    _check_ellipses(fixes, context.problems)
    is_argos = ~fixes["location_class"].isin([GPS, GEOLOCATOR, ""])
    if lacking := (is_argos & ~has_ellipse(fixes)).sum():
        finding = (
            f"{lacking:,} of the {is_argos.sum():,} Argos fixes have no whole ellipse, "
            "so they have the usual error of their class."
        )
        context.warn(ERROR_ELLIPSES, finding, "Older fixes often have none.", "note")
    return fixes


def _check_ellipses(fixes: pd.DataFrame, problems: Problems) -> None:
    major, minor, orientation = (fixes[name] for name in ELLIPSE)
    report_rows(
        problems,
        fixes[(minor > major) | (minor < 0) | (major < 0) | (orientation.abs() > 360)],
        lambda row: "the ellipse is {:g} m by {:g} m, at {:g}°.".format(*row[ELLIPSE]),
        "Give the semi-major axis, then the shorter semi-minor axis, and degrees from north.",
        "bad_row",
    )
