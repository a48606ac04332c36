"""Spatially explicit fisheries risk assessment. The public functions are those of `api`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sefra_cli.core.errors import InputError
from sefra_cli.version import __version__

if TYPE_CHECKING:
    from sefra_cli.api import (
        check,
        compare,
        draft,
        examples,
        export_table,
        init,
        load_fit,
        read_table,
        run,
        schema,
        status,
        table_names,
        validate,
    )

__all__ = [
    "InputError",
    "__version__",
    "check",
    "compare",
    "draft",
    "examples",
    "export_table",
    "init",
    "load_fit",
    "read_table",
    "run",
    "schema",
    "status",
    "table_names",
    "validate",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `sefra --help` starts fast.
    if name in __all__:
        return getattr(import_module("sefra_cli.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
