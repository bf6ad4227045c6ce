import pytest

from tests.support.reading import read_file


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, with column choices and format options as keywords."""

    def read_content(content, **options):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, **options)

    return read_content
