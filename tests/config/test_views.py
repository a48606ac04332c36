import pickle

import pytest

from sefra_cli.api import load_config
from sefra_cli.config.views import as_yaml, leaves, restrict
from tests.support import SEA_LION

AWKWARD = """\
title: 'null'
description: "Māui: #1\\nsecond line"
fishery_groups:
  NO: {where: {area: [007, '~'], depth: {min: 1e2}, '<<': x}, p_live: 1e-7}
  012: {p_observable: {mean: 0.7, interval: [0.5, 0.87]}, catchability: 'normal(0, 1) T[0,]'}
"""


def settings_of(config):
    return {k: v if isinstance(v, str) else v.resolve() for k, v in leaves(config)}


@pytest.mark.filterwarnings("error")
def test_the_resolved_config_loads_as_the_same_config(load, project):
    folder = project.folder / "a run"
    folder.mkdir()
    for config in load_config(SEA_LION)[1], load(AWKWARD, "species.seal.population=gamma(9, 1)"):
        _, again = load_config(project.write("a run/config.yaml", as_yaml(config, folder)))
        assert settings_of(again) == settings_of(config)
        assert again.fishery_groups == config.fishery_groups


def test_a_config_can_cross_to_another_process(load):
    config = load(AWKWARD)
    assert pickle.loads(pickle.dumps(config)) == config


def test_restrict_hides_the_rest_and_spares_the_original(load):
    config = load()
    view = restrict(config, ["risk.phi", "species.*.rmax"])
    assert dict(leaves(view)) == {
        "species": '["seal"]',
        "species.seal.rmax": '"normal(0.12, 0.01)"',
        "risk.phi": "0.1",
    }
    for section, key in (view, "seed"), (view.risk, "current_years"):
        with pytest.raises(AttributeError):
            getattr(section, key)
    assert config.risk.current_years == 2


def test_leaves_show_the_order_of_groups(load):
    one, other = (settings_of(load(f"fishery_groups: {{{g}}}")) for g in ("A: , B: ", "B: , A: "))
    assert [key for key in one if one[key] != other[key]] == ["fishery_groups"]
