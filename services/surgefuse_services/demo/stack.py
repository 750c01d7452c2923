"""A stack for the demonstration alone."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from surgefuse.client import Client
from surgefuse.settings import PREFIX
from surgefuse_services.local import local_client


@contextmanager
def scratch_client() -> Iterator[Client]:
    """Synthetic data must not reach a real store, nor real feeds this one, so the user's settings are set aside."""
    settings = {name: os.environ.pop(name) for name in list(os.environ) if name.upper().startswith(PREFIX)}
    try:
        with (
            tempfile.TemporaryDirectory(prefix="surgefuse-demo-") as folder,
            local_client(folder, long_running=True) as client,
        ):
            yield client
    finally:
        os.environ.update(settings)
