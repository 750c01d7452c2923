"""field-fusion: each event's model field, corrected by gauges and marks as they arrive."""
