"""The name of a map, for messages and the report."""

from sefra_cli.config.schema import ALL


def name_of(group: str, period: str) -> str:
    animals = "all animals" if group == ALL else group
    return animals if period == ALL else f"{animals} in {period}"
