"""The keys that a `distribution` config leaves unread."""

from collections.abc import Iterator

from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.pipeline.idle_keys import IdleKey


def idle_keys(config: DistributionConfig) -> Iterator[IdleKey]:
    for name in ("engine", "adapt_delta", "max_treedepth"):
        yield IdleKey(f"sampler.{name}", "this method is not fitted in Stan")
    yield IdleKey("validation", "`sefra validate` does not serve this method")
    if not (config.inputs.covariates or config.colonies):
        cure = "give `inputs.covariates` or `colonies`"
        yield IdleKey("density.covariate_knots", "there is no covariate to smooth", cure)
