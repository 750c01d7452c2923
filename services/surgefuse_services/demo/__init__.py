"""The demonstration: a synthetic coast with a known truth, streamed through the services."""
