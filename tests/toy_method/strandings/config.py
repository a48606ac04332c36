"""The keys of the `strandings` method. Each key's docstring is its entry in the manual."""

from pydantic import Field

from sefra_cli.config.priors import PositivePrior
from sefra_cli.config.schema import RunConfig, Section, TableSource


class Inputs(Section):
    searches: TableSource
    """A row for each search of a beach."""


class Priors(Section):
    stranding_rate: PositivePrior
    """Carcasses per km."""


class StrandingsConfig(RunConfig):
    inputs: Inputs
    """The input tables."""
    priors: Priors
    """The priors."""
    coast_km: float = Field(gt=0)
    """The length of the whole coast."""
