"""Photometry of a merged image."""
