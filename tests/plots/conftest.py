"""Figures are drawn without a display, and closed after each test."""

import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def no_display():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")
