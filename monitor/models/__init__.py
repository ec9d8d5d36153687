"""Binds each life method to an asset: its configuration keys and the history that it reads."""
