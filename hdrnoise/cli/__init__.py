"""The command line: parse, show progress, print, exit."""
