"""Rules that pick rows. They are data, never code: equals, one of, or a range."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag, model_validator

from sefra_cli.config.section import Section
from sefra_cli.phrases import listing


class Between(Section):
    min: str | None = None
    """The lowest value that matches: a number or a fishing year."""
    max: str | None = None
    """The highest value that matches."""
    below: str | None = None
    """Values under this match, and it does not. Use it so that two ranges do not touch."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> "Between":
        if self.min is None and self.max is None and self.below is None:
            raise ValueError("a range needs a limit. Give `min`, `max` or `below`.")
        return self


def _form(value: Any) -> str:
    if isinstance(value, dict | Between):
        return "<Between>"
    return "<one of>" if isinstance(value, list) else "<equals>"


Condition = Annotated[
    Annotated[str, Tag("<equals>")]
    | Annotated[list[str], Field(min_length=1), Tag("<one of>")]
    | Annotated[Between, Tag("<Between>")],
    Discriminator(_form),
]
Where = dict[str, Condition]


def condition_in_words(condition: Condition) -> str:
    if isinstance(condition, Between):
        limits = {"at least": condition.min, "at most": condition.max, "under": condition.below}
        return listing(f"{words} {limit}" for words, limit in limits.items() if limit is not None)
    return condition if isinstance(condition, str) else listing(condition, last="or")
