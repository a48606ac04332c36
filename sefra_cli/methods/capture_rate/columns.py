"""The columns of the effort table that a config needs, and what the names in it mean."""

from collections.abc import Iterator
from dataclasses import replace

from sefra_cli.config.schema import Between, Where
from sefra_cli.core.tables import Column
from sefra_cli.grooming.tables import EVENT_COLUMNS
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config_terms import FROM_DURATION, PERIODS

CAPTURES = Column(
    "captures",
    "count",
    "Animals caught on the observed effort, whether alive or dead.",
    "animals",
    required=False,
    may_be_empty=True,
)
ENDS = (
    replace(CAPTURES, name="end", kind="date", unit="", description="When the event ended."),
    replace(CAPTURES, name="end_time", kind="clock", unit="", description="Or its time of day."),
    replace(CAPTURES, name="duration", kind="amount", unit="hours", description="Or its length."),
)
EFFORT_COLUMNS = (
    *(column for column in EVENT_COLUMNS if column.name != CAPTURES.name),
    CAPTURES,
    *ENDS,
)


def derivations(config: CaptureRateConfig) -> dict[str, str]:
    """What each derived column is."""
    return {
        header_key(name): each.type or header_key(name) for name, each in config.covariates.items()
    }


def name_of(written: str, config: CaptureRateConfig) -> str:
    """The column that a config means, by the file's header or by sefra's name."""
    own = names_by_header(config.inputs.effort)
    name = header_key(written)
    return name if name in derivations(config) else own.get(name, name)


def column_of(term: str, config: CaptureRateConfig) -> str:
    return name_of(config.all_terms[term].of or term, config)


def period_of(term: str, config: CaptureRateConfig) -> float | None:
    column = column_of(term, config)
    return config.all_terms[term].period or PERIODS.get(derivations(config).get(column, column))


def bins_named(written: str, config: CaptureRateConfig) -> bool:
    """A breakdown may be by a term of bins, which then goes before any column of its name."""
    return written in config.all_terms and config.all_terms[written].type == "bins"


def rules(config: CaptureRateConfig) -> Iterator[tuple[str, Where]]:
    """Each rule on events, by its key."""
    for name, term in config.all_terms.items():
        if term.where:
            yield f"{config.key_of(name)}.where", term.where
    for name, device in config.model.devices.items():
        yield f"model.devices.{name}.where", device.where
    for name, rule in config.predict.mortality.items():
        yield f"predict.mortality.{name}.where", rule.where


def labels_wanted(config: CaptureRateConfig) -> dict[str, str]:
    """The columns that results are given by, each with the key that names it."""
    named = [(each, "ratio.strata") for each in config.ratio.strata]
    named += [(each, "predict.breakdowns") for by in config.predict.breakdowns for each in by]
    return {name_of(each, config): key for each, key in named if not bins_named(each, config)}


def uses(config: CaptureRateConfig) -> Iterator[tuple[str, bool, str]]:
    """Each column that the config names, whether as a number, and the key that names it."""
    for name, term in config.all_terms.items():
        if term.has_column:
            yield column_of(name, config), term.type != "factor", f"{config.key_of(name)}.of"
    for key, where in rules(config):
        for written, condition in where.items():
            yield name_of(written, config), isinstance(condition, Between), key
    for name, key in labels_wanted(config).items():
        yield name, False, key
    for written in config.groom.tow_groups.by if config.groom.tow_groups else ():
        yield name_of(written, config), False, "groom.tow_groups.by"


def further_columns(config: CaptureRateConfig) -> list[Column]:
    """Those to read beside the columns of every table of events."""
    derived, used = derivations(config), list(uses(config))
    own = [CAPTURES]
    if set(derived.values()) & set(FROM_DURATION):
        own += ENDS
    else:
        own += [each for each in ENDS if each.name in config.inputs.effort.columns]
    return [
        *(
            Column(name, "number" if numeric else "label", "", may_be_empty=True, named_by=key)
            for name, numeric, key in used
            if name not in derived
        ),
        *own,
    ]
