import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# No deadline: the first example pays for compilation.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

DATA = Path(os.environ.get("TRANSSHIP_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture
def data():
    """The folder of public data sets, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("the public data sets are missing: set TRANSSHIP_DATA to their folder")
    return DATA


@pytest.fixture
def save(tmp_path):
    """Writes text (as UTF-8, with its line ends untouched) or bytes to a file, and returns the path."""

    def write(contents, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return str(path)

    return write
