"""Arithmetic on columns, such as `captures / rate * 1000`. It is parsed, and never run as code."""

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_SAME_SIGNS = {"−": "-", "–": "-", "×": "*", "÷": "/"}
_TOKEN = re.compile(
    r"\s*(?:`(?P<quoted>[^`]+)`"
    r"|(?P<sign>[-+*/()−–×÷])"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?![\w.])"
    r"|(?P<bare>[\w.]+(?: +[\w.]+)*))"
)
_MOST_TOKENS = 200


@dataclass(frozen=True)
class Operation:
    sign: str
    left: "Formula"
    right: "Formula"


Formula = Operation | float | str  # text is a column's header
Tokens = list[tuple[str, str]]  # each has its group's name in `_TOKEN`, and its text


def parse_formula(text: str) -> Formula | None:
    """Return the formula, or None if the text is not arithmetic on at least one column."""
    tokens = _tokens(text.strip())
    if not tokens or len(tokens) > _MOST_TOKENS:
        return None
    try:
        formula = _sum(tokens)
    except ValueError:
        return None
    return formula if not tokens and operands(formula) else None


def operands(formula: Formula) -> list[str]:
    """Return the headers that a formula uses."""
    if isinstance(formula, Operation):
        return list(dict.fromkeys(operands(formula.left) + operands(formula.right)))
    return [formula] if isinstance(formula, str) else []


def evaluate(formula: Formula, columns: Mapping[str, Any], one: Any) -> Any:
    """Work out a formula. `one` is a column of ones, so that dividing by 0 gives infinity."""
    if isinstance(formula, Operation):
        left, right = evaluate(formula.left, columns, one), evaluate(formula.right, columns, one)
        return _OPERATIONS[formula.sign](left, right)
    return columns[formula] if isinstance(formula, str) else formula * one


def _tokens(text: str) -> Tokens:
    tokens, position = [], 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if not match:
            return []
        kind = match.lastgroup or ""
        tokens.append((kind, _SAME_SIGNS.get(match[kind], match[kind])))
        position = match.end()
    return tokens


def _take_sign(tokens: Tokens, signs: str) -> str | None:
    """Remove and return the next token, if it is one of these signs."""
    if tokens and tokens[0][0] == "sign" and tokens[0][1] in signs:
        return tokens.pop(0)[1]
    return None


def _sum(tokens: Tokens) -> Formula:
    formula = _product(tokens)
    while sign := _take_sign(tokens, "+-"):
        formula = Operation(sign, formula, _product(tokens))
    return formula


def _product(tokens: Tokens) -> Formula:
    formula = _factor(tokens)
    while sign := _take_sign(tokens, "*/"):
        formula = Operation(sign, formula, _factor(tokens))
    return formula


def _factor(tokens: Tokens) -> Formula:
    if _take_sign(tokens, "-"):
        return Operation("*", -1.0, _factor(tokens))
    if _take_sign(tokens, "("):
        formula = _sum(tokens)
        if not _take_sign(tokens, ")"):
            raise ValueError("a bracket is not closed")
        return formula
    if not tokens or tokens[0][0] == "sign":
        raise ValueError("a column or a number is missing")
    kind, text = tokens.pop(0)
    return float(text) if kind == "number" else text
