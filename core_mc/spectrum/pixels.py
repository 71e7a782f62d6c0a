"""The pixels of every model spectrum: 2500 Å to 2.6 µm in vacuum, 299.8 km/s each."""

import numpy as np

PIXEL_WIDTH = 1e-3  # in ln λ
WAVELENGTH = 2500.0 * np.exp(PIXEL_WIDTH * np.arange(2343))
EDGES = 2500.0 * np.exp(PIXEL_WIDTH * (np.arange(WAVELENGTH.size + 1) - 0.5))

# The range in which the noise of a spectrum is stated.
OPTICAL = (WAVELENGTH >= 3500.0) & (WAVELENGTH <= 9500.0)
