"""The emergent spectrum, and the magnitudes and dilution factors that follow from it."""
