"""From observations to posteriors."""
