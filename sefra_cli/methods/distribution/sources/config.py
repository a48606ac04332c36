"""The keys of one source of a joined map."""

from pydantic import Field

from sefra_cli.config.percentages import Proportion
from sefra_cli.config.schema import LinkedRun, Section


class Source(Section):
    run: LinkedRun
    """The directory of a `distribution` or `catchability` run."""
    group: str | None = None
    """One of that run's groups or species. The default is as for `density.group`."""
    weight: float = Field(gt=0)
    """The number or share of the animals that it stands for. No animal may be in two sources."""
    weight_cv: Proportion = Field(default=0, ge=0, le=2)
    """The coefficient of variation of the weight. With 0, it is taken as known."""
