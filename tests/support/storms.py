"""One synthetic storm on the toy coast: its truth, a run that gets it wrong, and what gauges and marks see."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa

from surgefuse.footprint import Domain, Observations
from surgefuse.synthetic import ToySurge, toy_mesh

TRUE_STORM = np.array([-86.15, 20.0, 9.0, 122.0, 140.0])
MODELLED_STORM = np.array([-86.0, 15.0, 9.0, 110.0, 135.0])
START = datetime(2024, 9, 1, tzinfo=UTC)
HOURS = 40
END = START + timedelta(hours=HOURS)


class Storm:
    def __init__(self, nodes=600):
        self.mesh = toy_mesh(nodes)
        self.toy, self.domain = ToySurge(self.mesh), Domain(self.mesh)
        self.truth = self.toy.surface(TRUE_STORM)
        self.run = self.toy.peaks(MODELLED_STORM, fidelity=1)
        self.sea = self.mesh.ground_m < -0.5

    def gauge_nodes(self, count):
        """Shallow-water nodes from west to east."""
        shallow = np.flatnonzero(self.sea & (self.mesh.ground_m > -8))
        return shallow[np.argsort(self.mesh.lon[shallow])][np.linspace(0, len(shallow) - 1, count).astype(int)]

    def observed(self, count=12, add_m=0.0, sd_m=0.03, complete=1.0):
        nodes = self.gauge_nodes(count)
        level = self.truth[nodes] + np.random.default_rng(count).normal(0, 0.03, count) + add_m
        return Observations.of(self.mesh.lon[nodes], self.mesh.lat[nodes], level, sd_m, complete)

    def marks(self, count=12, add_m=0.0):
        observed = self.observed(count, add_m)
        return pa.table({"lon": observed.lon, "lat": observed.lat, "level_m": observed.level_m})

    def rmse(self, level_m):
        return float(np.sqrt(np.mean((np.asarray(level_m) - self.truth)[self.sea] ** 2)))


def hydrograph(peak_m, first_hour=0, last_hour=HOURS):
    """Hourly readings of a surge that peaks at hour 20."""
    hours = np.arange(first_hour, last_hour + 1)
    times = pa.array(int(START.timestamp()) + 3600 * hours, pa.timestamp("s", "UTC"))
    return pa.table({"time": times, "level_m": peak_m * np.exp(-(((hours - 20) / 7) ** 2))})
