import os
import shutil

import pytest


@pytest.fixture(scope="session")
def tool():
    """Finds the first of some programs."""

    def find(*names):
        if path := next(filter(None, map(shutil.which, names)), None):
            return path
        stop = pytest.fail if os.environ.get("CAPBENCH_REQUIRE_TOOLS") == "1" else pytest.skip
        stop(f"{' or '.join(names)} is not installed")

    return find
