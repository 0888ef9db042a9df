"""One module a command: resolve its options, then load, call and save."""
