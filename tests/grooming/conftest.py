import pytest

from sefra_cli.inputs import table_file
from tests.grooming.fleet import Fleet


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path)


@pytest.fixture
def chunk_rows(monkeypatch):
    def set_to(rows):
        monkeypatch.setattr(table_file, "CHUNK_ROWS", rows)
        monkeypatch.setattr(table_file, "PLAIN_CHUNK_ROWS", rows)
        monkeypatch.setattr(table_file, "PARQUET_CHUNK_ROWS", rows)

    return set_to
