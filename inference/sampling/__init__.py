"""Drawing from a posterior with emcee, and keeping the chain."""
