"""Accuracy studies, and the tables of the source papers beside ours."""
