import pytest

from sefra_cli.inputs import tables
from tests.grooming.fleet import Fleet


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path)


@pytest.fixture
def chunk_rows(monkeypatch):
    def set_to(rows):
        monkeypatch.setattr(tables, "CHUNK_ROWS", rows)
        monkeypatch.setattr(tables, "PLAIN_CHUNK_ROWS", rows)
        monkeypatch.setattr(tables, "PARQUET_CHUNK_ROWS", rows)

    return set_to
