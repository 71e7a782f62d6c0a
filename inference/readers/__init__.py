"""Observers' files, as they were saved, into the records of `inference.observations`.

Every source first becomes a `Table` (`load`), and only then is given a meaning (`spectrum`,
`photometry`, `velocities`). Astropy is imported only for the formats and units that need it.
"""

from inference.readers.draft import draft_supernova
from inference.readers.inspection import inspect_file
from inference.readers.photometry import read_photometry
from inference.readers.response import read_passband
from inference.readers.spectrum import read_spectrum
from inference.readers.supernova import read_supernova
from inference.readers.velocities import read_velocities

__all__ = [
    "draft_supernova",
    "inspect_file",
    "read_passband",
    "read_photometry",
    "read_spectrum",
    "read_supernova",
    "read_velocities",
]
