"""Things that tests need from outside the checkout."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def unavailable(reason):
    """Skip for want of a tool or data, except in CI, where nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(f"{reason} (CI may not skip this)")
    pytest.skip(reason)


def reference_folder():
    return Path(os.environ.get("SURGEFUSE_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
