"""Choosing exposures that reach a signal-to-noise ratio."""
