import pytest

from surgefuse.extremes import fit_coast
from tests.support.coasts import QUICK, synthetic_coast


@pytest.fixture(scope="package")
def records():
    return synthetic_coast()


@pytest.fixture(scope="package")
def coast(records):
    return fit_coast(records, QUICK)
