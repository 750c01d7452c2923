"""The SurgeFuse services and command line."""
