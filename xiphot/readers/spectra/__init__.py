"""From a table to a spectrum: its columns, units, frame and pixels."""
