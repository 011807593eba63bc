from pathlib import Path

import pytest

from gridtoll.network.formats import read_network
from gridtoll.network.formats.network import Network
from tests.network.formats.psse.support import Read


@pytest.fixture
def read(tmp_path: Path) -> Read:
    def read_text(text: str, name: str = "case.raw", encoding: str = "utf-8") -> Network:
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_network(tmp_path / name, name)

    return read_text
