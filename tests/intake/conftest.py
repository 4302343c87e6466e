import pytest


@pytest.fixture(autouse=True)
def nothing_is_logged(caplog):
    """Outside pytest, a library's logged warning lands on standard error."""
    yield
    assert not caplog.get_records("call")
