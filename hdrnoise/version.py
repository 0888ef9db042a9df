"""The release number, read by the build and written into every record."""

__version__ = "0.1.0"
