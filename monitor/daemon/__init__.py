"""Wires the parts together, supervises them, and answers signals."""
