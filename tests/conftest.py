import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of third-party reference data: cases/, data/ and formats/."""
    folder = os.environ.get("FLEXHIVE_REFERENCE_DATA")
    if not folder:
        pytest.skip("FLEXHIVE_REFERENCE_DATA is not set")
    return Path(folder)
