"""The Monte Carlo code: five parameters to a converged atmosphere and its spectrum."""
