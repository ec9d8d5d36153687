"""One module for each command or group, each with a `register(app)`.

Every module is loaded for `--help`, so each imports what it works with inside its functions.
"""
