"""A coast that runs north to south gives a narrow map, whose labels must still be readable."""

from itertools import pairwise

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from sefra_cli.reporting.maps import Sketch, draw_maps


@pytest.mark.parametrize("n_maps", [1, 2])
def test_the_labels_of_a_narrow_map_are_apart_and_beside_it(n_maps):
    figure = draw_maps([Sketch("Coast", (-9.5, 39.3, -8.35, 42.3), lambda axis: None)] * n_maps)
    FigureCanvasAgg(figure).draw()
    axis = figure.axes[0]
    labels = [each for each in axis.get_xticklabels() if -9.5 <= each.get_position()[0] <= -8.35]
    boxes = [label.get_window_extent() for label in labels]
    assert boxes and all(left.x1 < right.x0 for left, right in pairwise(boxes))
    (name,) = (text for text in figure.texts if text.get_text() == "Latitude")
    assert 0 < axis.get_window_extent().x0 - name.get_window_extent().x1 < 0.7 * figure.dpi
