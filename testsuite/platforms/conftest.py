"""These tests need what setup/platforms.sh installs. Run them with: make test-platforms"""

import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def cache():
    return Path(os.environ.get("CHDET_CACHE") or Path.home() / ".cache" / "chdet")


@pytest.fixture(scope="session")
def run():
    """Run a program, and return all that it printed."""

    def run(*command, succeeds=True, **options):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        words = list(map(str, command))
        done = subprocess.run(words, **streams, text=True, errors="replace", timeout=900, **options)
        assert "Traceback" not in done.stdout and (done.returncode == 0) == succeeds, done.stdout
        return done.stdout

    return run
