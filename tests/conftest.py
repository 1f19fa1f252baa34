import pytest
from helpers import make_panel


@pytest.fixture
def data():
    return make_panel()
