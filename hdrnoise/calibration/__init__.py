"""Measuring the sensor: clipping levels, noise, fixed patterns."""
