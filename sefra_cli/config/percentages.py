"""A number that may be written in percent, because it can be nothing but a share."""

import re
from typing import Annotated, Any

from pydantic_core import core_schema

NOT_IN_PERCENT = "is in percent, and only a probability, a share, a growth rate or a CV can be"
PERCENTAGE = r"^\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*%\s*$"


def share_of(percentage: float) -> float:
    """Return the same number as if the share had been typed: 1.1 ÷ 100 is not quite 0.011."""
    return float(f"{percentage / 100:.12g}")


def _from_percent(value: Any) -> Any:
    written = re.match(PERCENTAGE, value) if isinstance(value, str) else None
    return share_of(float(written[1])) if written else value


class _OrPercent:
    """Lets a number be written in percent, and tells an editor's JSON Schema so."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_before_validator_function(_from_percent, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"anyOf": [handler(schema), {"type": "string", "pattern": PERCENTAGE}]}


OR_PERCENT = _OrPercent()  # in `Annotated`, it goes after the limits
Proportion = Annotated[float, OR_PERCENT]
