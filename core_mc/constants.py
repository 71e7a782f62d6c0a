"""Physical constants in cgs (CODATA 2018), and units of measure."""

import math

C_LIGHT = 2.99792458e10
H_PLANCK = 6.62607015e-27
K_BOLTZMANN = 1.380649e-16
M_ELECTRON = 9.1093837015e-28
E_CHARGE = 4.80320471e-10
AMU = 1.66053906660e-24
M_HYDROGEN = 1.00782503 * AMU
SIGMA_THOMSON = 6.6524587321e-25
SIGMA_SB = 5.670374419e-5

EV = 1.602176634e-12
ANGSTROM = 1e-8
KM = 1e5
DAY = 86400.0
PARSEC = 3.0856775814913673e18
MPC = 1e6 * PARSEC
C_KM_S = C_LIGHT / KM

H_OVER_K = H_PLANCK / K_BOLTZMANN
# Frequency-integrated cross-section of a line of unit oscillator strength, cm² Hz.
SIGMA_CLASSICAL = math.pi * E_CHARGE**2 / (M_ELECTRON * C_LIGHT)
# Twice the electrons' quantum concentration is SAHA_CONSTANT T^1.5, in cm⁻³.
SAHA_CONSTANT = 2 * (2 * math.pi * M_ELECTRON * K_BOLTZMANN / H_PLANCK**2) ** 1.5
