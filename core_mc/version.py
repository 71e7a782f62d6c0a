"""Versions that every stored result carries."""

CODE_VERSION = "0.1.0"

# Raise this whenever a change moves the spectra: grids never mix physics versions.
PHYSICS_VERSION = 1
