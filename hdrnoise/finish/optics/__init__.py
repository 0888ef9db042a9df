"""Undoing what a lens did: vignetting, distortion, lateral colour, and a fisheye's projection."""
