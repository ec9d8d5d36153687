-- Phase-resolved discharge patterns: pulse counts in equal steps of phase, from 0 to 360 degrees,
-- and of magnitude, from `lowest` to `highest`.
CREATE TABLE patterns (
    id INTEGER PRIMARY KEY,
    instrument TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    unit TEXT NOT NULL,
    lowest REAL NOT NULL,
    highest REAL NOT NULL,
    captured_s REAL NOT NULL,
    phase_steps INTEGER NOT NULL,
    counts BLOB NOT NULL -- a zlib stream of little-endian uint32, one phase step after another
) STRICT;
CREATE INDEX patterns_by_instrument ON patterns (instrument, time_ms);
