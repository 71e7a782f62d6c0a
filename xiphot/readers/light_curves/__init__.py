"""From a table to photometry, velocities or a passband."""
