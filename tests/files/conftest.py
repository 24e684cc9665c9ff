import warnings

import pytest


@pytest.fixture(autouse=True)
def no_reader_warns():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield
