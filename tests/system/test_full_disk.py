import resource

import pytest

from surgefuse.client import Client
from surgefuse.errors import UnavailableError
from tests.support.processes import Server
from tests.support.scenario import RECORD, Scenario


def test_a_write_that_the_embedded_log_cannot_hold_is_refused_whole(tmp_path):
    scenario = Scenario()
    with Server(tmp_path, "gauge-ingest") as server, Client(server.address) as client:
        scenario.add_record_years([2001], client)
        unlimited = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (2 * 2**20, unlimited[1]))
        with pytest.raises(UnavailableError, match="check its disk"):
            scenario.add_record_years(range(1950, 2000), client)
        assert client.gauges.series(RECORD).table.num_rows == 8760
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, unlimited)
        scenario.add_record_years([2002], client)
        assert client.gauges.maxima(RECORD).table["year"].to_pylist() == [2001, 2002]
