"""Combining the frames' samples into radiance and its uncertainty."""
