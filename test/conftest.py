import gc
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_finish():
    """The garbage collector would spend a tenth of the time walking through the modules and the cached drives."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of shared drives, maps and bags."""
    if not (SHARED / "drives").is_dir():
        pytest.skip("needs the shared data beside the checkout")
    return SHARED
