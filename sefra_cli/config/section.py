"""The base of every mapping in a config."""

from typing import ClassVar

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    # To write one of these keys at its default is to confirm it, which settles a warning.
    confirmed_by_writing: ClassVar[tuple[str, ...]] = ()
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        validate_default=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )
