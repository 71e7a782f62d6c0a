"""Distances to Type II supernovae."""
