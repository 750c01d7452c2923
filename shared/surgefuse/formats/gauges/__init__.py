"""Gauge files: NOAA CO-OPS, UHSLC, GESLA and plain tables, alone or in archives. docs/gauges.md lists them."""

from surgefuse.formats.gauges.files import joined_series, read_gauge_bytes, read_gauge_files
from surgefuse.formats.gauges.model import Facts, GaugeFile, Hints

__all__ = ["Facts", "GaugeFile", "Hints", "joined_series", "read_gauge_bytes", "read_gauge_files"]
