"""The parts of the emulator service."""

from surgefuse.runtime.service import Context, Service
from surgefuse_services.emulator.metrics import emulator_metrics
from surgefuse_services.emulator.plan import emulator_jobs


def create(context: Context) -> Service:
    return Service(lambda server: None, emulator_jobs, collect=lambda: emulator_metrics(context))
