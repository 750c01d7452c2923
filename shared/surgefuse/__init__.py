"""Fusion of tide-gauge readings and ADCIRC runs: the science, the file formats and the streaming runtime."""
