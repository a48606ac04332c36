from xml.etree import ElementTree

import pytest

from sefra_cli.reporting import figures


def drawn(name):
    def draw():
        figure, (panel,) = figures.panels(1, 1, 1)
        panel.set_xticks([])
        panel.set_yticks([0], [name])
        return figure

    return figures.render_svg(draw, simulated=False)


def texts_in(svg):
    return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


@pytest.mark.parametrize("name", ["底拖网 <1>", "شباك الجر", "อวนลาก", "저인망", "जाल"])
def test_a_name_that_the_font_cannot_draw_is_left_to_the_browser(name):
    assert texts_in(drawn(name)) == [name]
    assert drawn(name) == drawn(name)


def test_other_figures_look_the_same_in_every_browser():
    assert texts_in(drawn("Tītī ÷ Трал")) == []


def test_wide_characters_get_room_and_marks_stay_with_their_letters():
    assert figures.room_for(["底拖网"]) == figures.room_for(["trawls"])
    assert figures.shorten("底" * 20, 12) == "底底底…底底"
    assert figures.shorten("น้ำ" * 20, 10) == "น้ำน้ำน้…น้ำน้ำ"
    assert figures.shorten("abcdefghijkl", 10) == "abcde…ijkl"
