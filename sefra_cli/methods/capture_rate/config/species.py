"""What a config with several species needs: its keys, its folders and its conflicts."""

from collections.abc import Iterator, Mapping

from pydantic import Field

from sefra_cli.config.schema import Conflict, Section, species_folder
from sefra_cli.methods.capture_rate.config.sections import CaptureRateInputs, Risk, Species


class SeveralSpecies(Section):
    min_captures: int = Field(default=5, ge=0)
    """A species with fewer observed captures gets a ratio estimate and a warning, but no model."""


def species_conflicts(
    listed: Mapping[str, Species],
    inputs: CaptureRateInputs,
    risk: Risk,
    result_columns: Mapping[str, str],
) -> Iterator[Conflict]:
    for name, species in listed.items():
        if species.captures_where and not inputs.captures:
            cause = "this rule picks rows of `inputs.captures`, and there is no such table."
            yield ("species", name, "captures_where"), cause, "Remove the rule, or give the table."
    if len(listed) == 1:
        if risk.mortality_limit and any(species.mortality_limit for species in listed.values()):
            cause = "the species has a `mortality_limit` too."
            yield ("risk", "mortality_limit"), cause, "Keep one of the two."
        return
    if not inputs.captures:
        cause = "several species need a table that says which each capture is of."
        yield ("species",), cause, "Give `inputs.captures`, or keep one species."
    if risk.mortality_limit:
        cause = "one limit cannot serve several species."
        yield ("risk", "mortality_limit"), cause, "Give `species.NAME.mortality_limit`."
    for column, key in result_columns.items():
        if column == "species":
            yield tuple(key.split(".")), "every result already has species.", "Rename the column."
    folders: dict[str, str] = {}
    labels: dict[str, str] = {}
    for name in listed:
        if (other := folders.setdefault(species_folder(name), name)) != name:
            cause = f"this name and {other} differ too little to name two folders."
            yield ("species", name), cause, "Rename one."
        elif (other := labels.setdefault(listed[name].label or name, name)) != name:
            yield ("species", name, "label"), f"{other} has this label too.", "Change one."
