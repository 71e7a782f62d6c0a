"""The walk of energy packets through a given atmosphere."""
