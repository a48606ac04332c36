import pytest

from sefra_cli.fitting.engine import cached_text


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SEFRA_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_model_is_compiled_once_for_each_identity():
    assert cached_text("kind", "one", lambda: "first\nφ") == "first\nφ"
    assert cached_text("kind", "two", lambda: "second") == "second"
    assert cached_text("kind", "one", lambda: "again") == "first\nφ"


@pytest.mark.parametrize("damage", [lambda text: text[:-1], lambda text: b"", bytes.upper])
def test_a_damaged_model_is_compiled_again(folder, damage):
    cached_text("kind", "one", lambda: "first")
    (path,) = (folder / "kind").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert cached_text("kind", "one", lambda: "again") == "again"
    assert cached_text("kind", "one", lambda: "a third time") == "again"


def test_a_cache_that_cannot_be_written_stops_nothing(folder):
    folder.write_text("a file is in the way")
    assert cached_text("kind", "one", lambda: "first") == "first"
