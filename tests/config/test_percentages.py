"""A share may be written in percent, and nothing else may."""

import re

import pytest
from pydantic import ValidationError

from sefra_cli.config.maps import Layer
from sefra_cli.config.reference import json_schema
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.remedies import CheapestClosure, Mitigation


def test_a_percentage_is_the_same_number_as_its_share(load):
    closure = CheapestClosure(effort="removed", max_probability="10%", curve=["1.1 %", "0.2"])
    assert (closure.max_probability, closure.curve) == (0.1, [0.011, 0.2])
    assert Mitigation(share="80%", p_dies=0.5).share == 0.8
    planning = load("planning: {max_p_exceeds_1: 7%, coverage: [5%, 100%]}").planning
    assert (planning.max_p_exceeds_1, planning.coverage) == (0.07, [0.05, 1])


@pytest.mark.parametrize("written", ["60%", "0.1%", "-5%", "1,5%", "%", "10"])
def test_the_limits_of_a_key_hold_for_a_percentage(written):
    with pytest.raises(ValidationError):
        CheapestClosure(effort="removed", max_probability=written)


def test_the_cv_of_a_map_can_be_in_percent():
    assert Layer(cv="30%").cv == 0.3


def test_another_number_in_percent_is_refused_for_that_reason(refused):
    (problem,) = refused("", "risk.phi=20%")
    assert problem.cause.startswith("'20%' is in percent, and only a probability")


def test_an_editor_accepts_a_percentage():
    key = json_schema(SefraConfig)["$defs"]["CheapestClosure"]["properties"]["max_probability"]
    number, text = key["anyOf"]
    assert number["maximum"] == 0.5 and re.search(text["pattern"], "10%")
