"""Turns a site's TOML file into validated settings, with every unit converted."""
