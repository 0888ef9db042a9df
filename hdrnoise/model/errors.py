"""Errors meant for the user. Each message names the file, the cause and the remedy."""


class HdrnoiseError(Exception):
    """Base of every error that hdrnoise raises on purpose."""

    exit_status = 1


class InputError(HdrnoiseError):
    """An input cannot be used."""


class OutputError(HdrnoiseError):
    """An output cannot be written."""


class UsageError(HdrnoiseError):
    """An option or a config is wrong."""

    exit_status = 2
