"""A number that may be written in percent, because it can be nothing but a share."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

NOT_IN_PERCENT = "is in percent, and only a probability, a share, a growth rate or a CV can be"
PERCENTAGE = r"^\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*%\s*$"


def share_of(percentage: float) -> float:
    """Return the same number as if the share had been typed: 1.1 ÷ 100 is not quite 0.011."""
    return float(f"{percentage / 100:.12g}")


def _from_percent(value: Any) -> Any:
    written = re.match(PERCENTAGE, value) if isinstance(value, str) else None
    return share_of(float(written[1])) if written else value


class _TextForEditors:
    """Tells an editor's JSON Schema that a percentage is valid."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | {"type": ["number", "string"], "pattern": PERCENTAGE}


Proportion = Annotated[float, BeforeValidator(_from_percent), _TextForEditors()]
