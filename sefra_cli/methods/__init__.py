"""The registry of methods."""

from importlib import import_module

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import suggestion
from sefra_cli.pipeline.method import Method

METHODS = ("sefra", "distribution", "capture_rate", "catchability", "population")


def method_named(name: object, where: str = "method") -> Method:
    if name not in METHODS:
        cause = f"'{name}' is not a method." if name else "the config must name its method."
        raise refusal(
            where, cause, suggestion(str(name), METHODS), "unknown_name" if name else "missing_key"
        )
    return import_module(f"{__name__}.{name}").METHOD
