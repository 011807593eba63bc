import pytest


@pytest.fixture
def ws(ws_without_server):
    """A test here that runs a flow asks for `prefect_api` itself."""
    return ws_without_server
