"""The tables that ship with xiphot. README.md gives the source of each."""
