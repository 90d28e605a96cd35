"""Helpers that tests in several folders share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
AMPCAST = [sys.executable, "-m", "stream"]


def shared(relative):
    """A third-party file that is not part of the project; skips the test where it is absent."""
    path = Path(os.environ.get("AMPCAST_DATA", ROOT.parent / "shared")) / relative
    if not path.exists():
        pytest.skip(f"{relative} is third-party data; set AMPCAST_DATA to the folder that holds it")
    return path


def ampcast(*arguments, expect=0, **options):
    """Run the command as a user would, and check its exit code."""
    done = subprocess.run([*AMPCAST, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr
    return done
