"""Which storms to simulate: a space-filling first round, then batches that suit the current forecast."""

from surgefuse.design.batches import Design, next_storms
from surgefuse.design.hypercube import nested_latin_hypercube
from surgefuse.design.uncertainty import Batch

__all__ = ["Batch", "Design", "nested_latin_hypercube", "next_storms"]
