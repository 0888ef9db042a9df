"""Spatial denoising that uses each pixel's known sigma."""
