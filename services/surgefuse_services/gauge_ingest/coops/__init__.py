"""The live feed from NOAA CO-OPS. It is off unless stations are configured."""
