import pytest

from tests.network.support import started


@pytest.fixture
def start(tmp_path, prefect_api):
    """Starts a workspace from a network file, or from a text with its file's ending."""

    def start(source, model="dc", boundary=None, ending=".m"):
        if isinstance(source, str):
            (tmp_path / f"master{ending}").write_text(source)
            source = tmp_path / f"master{ending}"
        return started(tmp_path / "started", source, model, boundary)

    return start
