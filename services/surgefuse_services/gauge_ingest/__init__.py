"""gauge-ingest: readings and maxima tables in, running annual maxima out."""
