"""Matching points between frames, and resampling one frame onto another."""
