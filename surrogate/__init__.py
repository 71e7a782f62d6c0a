"""The emulator of the Monte Carlo code, its training and its measured error."""
