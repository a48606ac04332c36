import pytest

from sefra_cli.config.files import with_companions


@pytest.mark.parametrize(
    "names",
    [
        ["map.asc", "map.prj"],
        ["map.ASC", "map.prj"],
        ["map.grd", "map.PRJ"],
        ["map.shp", "map.dbf", "map.prj", "map.shx"],
        ["map.tif", "map.tif.aux.xml", "map.tifw", "map.wld"],
    ],
)
def test_files_read_from_beside_a_map_are_inputs(tmp_path, names):
    for name in [*names, "other.prj", "map.png"]:
        (tmp_path / name).touch()
    assert [each.name for each in with_companions(tmp_path / names[0])] == names
