import pytest

from tests.network.formats.cgmes.support import RING, SHIFTER, Draft


@pytest.fixture
def ring(tmp_path):
    return Draft(RING, tmp_path)


@pytest.fixture
def shifter(tmp_path):
    return Draft(SHIFTER, tmp_path)
