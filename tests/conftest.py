import pytest
from hypothesis import settings

from tests.support.requirements import reference_folder, unavailable

settings.register_profile("repeatable", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def reference_data():
    folder = reference_folder()
    if not folder.is_dir():
        unavailable(f"no reference data at {folder}; set SURGEFUSE_REFERENCE_DATA")
    return folder
