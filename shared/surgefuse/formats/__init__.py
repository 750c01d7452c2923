"""Readers of the files that users have. Each raises `InputError` for a file that it cannot read with certainty."""
