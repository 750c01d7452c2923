"""Tide-gauge records as arrays: datums, corrections, quality checks and annual maxima."""
