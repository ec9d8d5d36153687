-- Times are UTC milliseconds since 1970. An hour is such a time divided by 3600000, rounded down.
CREATE TABLE channels (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    unit TEXT NOT NULL,
    revision INTEGER NOT NULL DEFAULT 0, -- rises whenever some of its hours turn stale
    longest_chunk_ms INTEGER NOT NULL DEFAULT 0 -- bounds the search for chunks
) STRICT;

-- The channels that are read together, in the order in which the journal holds them.
CREATE TABLE layouts (
    layout INTEGER NOT NULL,
    position INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    PRIMARY KEY (layout, position)
) STRICT, WITHOUT ROWID;
CREATE INDEX layouts_by_channel ON layouts (channel);

-- Fresh readings, in order of arrival. The newest row is never deleted, so ids never repeat.
CREATE TABLE journal (
    id INTEGER PRIMARY KEY,
    layout INTEGER NOT NULL,
    times BLOB NOT NULL, -- little-endian int64, one for each batch
    qualities BLOB, -- a byte for each value; null if the drivers found no fault
    levels BLOB NOT NULL -- little-endian float64, batch after batch
) STRICT;
CREATE INDEX journal_by_layout ON journal (layout);

-- One channel's readings in order of time, compressed. Chunks may overlap in time.
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    channel INTEGER NOT NULL,
    import_id INTEGER NOT NULL, -- 0 for live readings
    journal_id INTEGER NOT NULL, -- the newest journal row that went into it; 0 if imported
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    count INTEGER NOT NULL,
    data BLOB NOT NULL
) STRICT;
CREATE INDEX chunks_by_time ON chunks (channel, first_ms, last_ms, import_id);
CREATE INDEX chunks_by_import ON chunks (import_id);

-- An import's chunks count only while its state is 'done'.
CREATE TABLE imports (
    id INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    source TEXT NOT NULL,
    who TEXT NOT NULL,
    state TEXT NOT NULL, -- loading, done or undone
    added INTEGER NOT NULL DEFAULT 0,
    channels TEXT NOT NULL DEFAULT '[]', -- a JSON list of names
    first_ms INTEGER,
    last_ms INTEGER
) STRICT;

-- Each hour that holds a reading. The times and statistics are those of its good readings.
CREATE TABLE summaries (
    channel INTEGER NOT NULL,
    hour INTEGER NOT NULL,
    is_sealed INTEGER NOT NULL, -- raw readings have expired, so the row never changes again
    bad INTEGER NOT NULL,
    good INTEGER NOT NULL,
    first_ms INTEGER,
    last_ms INTEGER,
    mean REAL,
    deviation REAL,
    median REAL,
    minimum REAL,
    maximum REAL,
    PRIMARY KEY (channel, hour)
) STRICT, WITHOUT ROWID;

-- A copy of the summaries of 512 hours that loads many times faster than rows. Only a cache.
CREATE TABLE summary_packs (
    channel INTEGER NOT NULL,
    period INTEGER NOT NULL, -- the hour divided by 512, rounded down
    data BLOB NOT NULL, -- a zstd frame of little-endian float64, column after column
    PRIMARY KEY (channel, period)
) STRICT;

-- Hours whose chunks have changed since they were summarised. Readers use raw readings there.
CREATE TABLE stale_hours (
    channel INTEGER NOT NULL,
    first_hour INTEGER NOT NULL,
    last_hour INTEGER NOT NULL,
    PRIMARY KEY (channel, first_hour)
) STRICT, WITHOUT ROWID;
