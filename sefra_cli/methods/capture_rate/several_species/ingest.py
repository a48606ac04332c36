"""The inputs are read once, as they are for one species."""

from sefra_cli.methods.capture_rate.ingest import run

__all__ = ["run"]
