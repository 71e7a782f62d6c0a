"""Training the priors, which `inference.lessons` stores, on a sample of real supernovae."""
