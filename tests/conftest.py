import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def chains():
    """The folder of real chains, which are not in the repository."""
    if not os.environ.get("VOLSMITH_CHAINS"):
        pytest.skip("VOLSMITH_CHAINS is not set")
    return Path(os.environ["VOLSMITH_CHAINS"])


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent
