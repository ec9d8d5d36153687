"""Instruments served on real sockets and pseudo-terminals, for trials and tests."""
