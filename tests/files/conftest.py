import pytest

from tests.support.cases import command


@pytest.fixture
def read(tmp_path):
    def allocate(content, *options, using="allocate"):
        path = tmp_path / "lines"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return command(using, path, *options)

    return allocate
