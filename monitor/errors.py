"""The errors that a user is meant to read. Each message names the cause and the remedy."""

__all__ = ["InputError"]


class InputError(ValueError):
    """The user's file, option or value is wrong. Commands exit with status 2."""


class RunError(Exception):
    """The input was fine but the work failed. Commands exit with status 1."""


def mistakes_in(source: object, mistakes: list[str]) -> InputError:
    """One error that lists every mistake found in a file."""
    if len(mistakes) == 1:
        return InputError(f"{source}: {mistakes[0]}")
    return InputError("\n  ".join([f"{source} has {len(mistakes)} mistakes:", *mistakes]))
