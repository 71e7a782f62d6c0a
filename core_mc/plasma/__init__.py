"""The state of the gas in a given radiation field."""
