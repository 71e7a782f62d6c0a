"""Snapshots of hydrodynamic models: reading them, and making an atmosphere of one."""
