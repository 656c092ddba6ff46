import pytest

from fastcp.cli._columns.rows import Request
from fastcp.cli._formats.read import read_all


@pytest.fixture
def read(tmp_path):
    def read(content, *columns, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_all(str(path), Request(columns, **options))

    return read
