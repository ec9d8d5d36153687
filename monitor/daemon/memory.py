"""Two measures that keep a long-lived process small and punctual."""

import ctypes
import gc

_LIBC = ctypes.CDLL(None)


def exempt_from_collection() -> None:
    """Call once started. Scanning libraries and settings for garbage would stall the polls."""
    gc.unfreeze()  # So that the parts which a reload has replaced can go.
    gc.collect()
    gc.freeze()


def return_free_memory() -> None:
    """glibc would keep for good the tens of megabytes that an assessment needs for a moment."""
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)
