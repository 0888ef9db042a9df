"""Fitting the curve between linear light and a picture's codes."""
