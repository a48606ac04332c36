"""The outlines of closed areas on the report's map, and the words for a share or a probability."""

from types import SimpleNamespace

import pandas as pd
import pytest

from sefra_cli.methods.sefra.config.remedies import Scenario
from sefra_cli.methods.sefra.decisions.cell_files import as_geojson
from sefra_cli.methods.sefra.decisions.scenarios import share_in_words
from sefra_cli.methods.sefra.report.closed_areas import closed_areas
from sefra_cli.methods.sefra.results import side_in_words

ACROSS_180 = (178, -45, 183, -42)


def drawn(close, min_vessels=3):
    scenarios = {"ban": Scenario(close=close | {"effort": "removed"})}
    config = SimpleNamespace(scenarios=scenarios, maps=SimpleNamespace(min_vessels=min_vessels))
    return closed_areas(config, ACROSS_180)


def test_an_outline_is_in_the_longitudes_of_the_map_or_is_said_to_be_outside():
    box = {"west": -179.5, "east": -179, "south": -44, "north": -43}
    (outline,), _ = drawn({"within": box})
    (ring,) = outline.rings
    assert [*ring.min(axis=0), *ring.max(axis=0)] == pytest.approx([180.5, -44, 181, -43])
    mistaken = box | {"south": 43, "north": 44}
    assert drawn({"within": mistaken}) == ([], "The area closed in ban is outside the map.")


@pytest.mark.parametrize("key", ["cells", "within"])
@pytest.mark.parametrize("month", [0, 6])
def test_the_cells_of_a_cheapest_closure_are_drawn_only_for_public_data(tmp_path, key, month):
    cell = {"longitude": 179.25, "latitude": -43.25, "cell_degrees": 0.5, "month": month}
    path = tmp_path / "closure.geojson"
    path.write_text(as_geojson(pd.DataFrame([cell]), simulated=False))
    outlines, said = drawn({key: {"path": path}})
    assert not outlines and "are not drawn" in said
    assert len(drawn({key: {"path": path}}, min_vessels=0)[0]) == 1


def test_a_share_hides_a_small_effort_and_never_rounds_to_all():
    said = [share_in_words(part, 1000) for part in (0, 3, 364, 998, 1000)]
    assert said == ["under 1%", "under 1%", "36%", "over 99%", "100%"]


def test_only_a_probability_near_a_half_takes_no_side():
    assert side_in_words(0.62).endswith("more likely to be above than below")
    assert side_in_words(0.38).endswith("more likely to be below than above")
    assert side_in_words(0.46).startswith("about as likely")
