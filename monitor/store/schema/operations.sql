-- What happened, and who did it: inspections, repairs, failures, and every change of an alarm.
-- Rows are never deleted; one entered by mistake is marked as withdrawn.
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    kind TEXT NOT NULL,
    asset TEXT,
    who TEXT NOT NULL,
    note TEXT NOT NULL,
    details TEXT NOT NULL, -- a JSON object
    withdrawn_ms INTEGER
) STRICT;
CREATE INDEX events_by_asset ON events (asset, time_ms);
CREATE INDEX events_by_kind ON events (kind, time_ms);

-- The present state of each alarm that has ever been raised.
CREATE TABLE alarms (
    kind TEXT NOT NULL,
    source TEXT NOT NULL,
    asset TEXT,
    severity TEXT NOT NULL,
    message TEXT NOT NULL,
    is_active INTEGER NOT NULL,
    is_acknowledged INTEGER NOT NULL,
    raised_ms INTEGER NOT NULL,
    announced_ms INTEGER NOT NULL,
    shelved_until_ms INTEGER,
    PRIMARY KEY (kind, source)
) STRICT, WITHOUT ROWID;

-- Alerts that the broker has not confirmed yet, written in the transaction that caused them.
CREATE TABLE outbox (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    source TEXT NOT NULL,
    payload TEXT NOT NULL
) STRICT;

-- How each forecast has moved. The full document is kept only for the latest, in `state`.
CREATE TABLE assessments (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    asset TEXT NOT NULL,
    status TEXT NOT NULL,
    limited_by TEXT,
    life_p05_h REAL,
    life_p50_h REAL,
    life_p95_h REAL,
    period_h REAL
) STRICT;
CREATE INDEX assessments_by_asset ON assessments (asset, time_ms);

-- Small JSON documents that must survive a restart, such as each asset's inspection date.
CREATE TABLE state (
    topic TEXT NOT NULL,
    name TEXT NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (topic, name)
) STRICT;
