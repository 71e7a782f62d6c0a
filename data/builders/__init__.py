"""Programs that remake the shipped tables from their pinned sources."""
