"""The adcirc-ingest service: studies, their runs, and simulated annual maxima."""
