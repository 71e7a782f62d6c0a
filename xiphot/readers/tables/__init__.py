"""Columns with headings, from text and from Python objects, before they have a meaning."""
