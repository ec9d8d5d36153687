"""The mathematics of ageing: pure functions, with no I/O, clock or configuration."""
