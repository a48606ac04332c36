"""`sefra validate` refits one model many times, so it takes one species at a time."""

from sefra_cli.core.errors import refusal
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.pipeline.context import Context


def run(context: Context[CaptureRateConfig]) -> None:
    raise refusal(
        "species",
        "`sefra validate` tests the model of one species, and this config has several.",
        "Make a config with one of them, and give it a `captures_where` rule. "
        "Its results are the same as here.",
        "usage",
    )
