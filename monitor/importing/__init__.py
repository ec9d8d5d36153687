"""Reads users' tables as they were saved, and turns them into readings."""
