"""The keys that a `capture_rate` config leaves unread."""

from collections.abc import Iterator

from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.pipeline.idle_keys import IdleKey


def idle_keys(config: CaptureRateConfig) -> Iterator[IdleKey]:
    model = config.model
    if model.captures == "poisson":
        cure = "set `model.captures: negative_binomial`"
        yield IdleKey("priors.capture_shape", "captures are Poisson", cure)
    if not model.vessel_year_effects:
        cure = "set `model.vessel_year_effects: true`"
        yield IdleKey("priors.vessel_shape", "there are no vessel effects", cure)
    if model.year_effects == "none":
        for name in ("year_sd", "year_variance"):
            yield IdleKey(f"priors.{name}", "there are no year effects", "set `model.year_effects`")
    terms = [term for term in config.all_terms.values() if term.type != "offset"]
    if not any(term.pooled and term.sd is None for term in terms):
        yield IdleKey("priors.pooled_sd", "no pooled term takes its sd from it")
    if not any(not term.pooled and term.prior is None for term in terms):
        yield IdleKey("priors.coefficients", "no term takes its prior from it")
    if not config.has_events:
        yield IdleKey("maps", "a summed table has no positions to map")
    if not (config.inputs.observers or config.inputs.captures):
        yield IdleKey("groom.link", "there is no table of observers or captures to link")
