"""Species and their priors from a table, `inputs.species`."""

from pathlib import Path
from typing import Any

from sefra_cli.config.validation import validated
from sefra_cli.core.errors import Problems
from sefra_cli.methods.sefra.config import SefraConfig


def load(data: dict[str, Any], path: Path, problems: Problems) -> SefraConfig:
    """Return the config with the table's priors in it, so that stages see them as ordinary keys."""
    inputs = data.get("inputs")
    if not isinstance(inputs, dict) or inputs.get("species") is None:
        return validated(SefraConfig, data, path, problems)
    from sefra_cli.methods.sefra.species_table.filling import filled_config

    return filled_config(data, path, problems)
