"""Atomic data: the shipped table of levels and lines, and hydrogen in closed form."""
