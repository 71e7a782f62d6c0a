"""What a fit leaves in its folder: a page to read, figures, and tables."""
