-- A store as the first release wrote it. Every later release must open it. Never edit it.
PRAGMA application_id = 1231975245;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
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
INSERT INTO "alarms" VALUES('threshold','hot','joint','critical','Too hot.',1,0,1767225600000,1767225600005,NULL);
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
INSERT INTO "assessments" VALUES(1,1767225600000,'joint','forecast','pd',100.0,200.0,NULL,24.0);
CREATE TABLE channels (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    unit TEXT NOT NULL,
    revision INTEGER NOT NULL DEFAULT 0, -- rises whenever some of its hours turn stale
    longest_chunk_ms INTEGER NOT NULL DEFAULT 0 -- bounds the search for chunks
) STRICT;
INSERT INTO "channels" VALUES(1,'oil','degC',7,3600000);
INSERT INTO "channels" VALUES(2,'_last','degC',2,0);
INSERT INTO "channels" VALUES(3,'air','degC',2,3600000);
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
INSERT INTO "chunks" VALUES(5,1,1,0,1767218400000,1767222000000,2,X'28B52FFD0430E40000A00200000000CB6C769B01000080EE360001000100020080B00B2C0108000002010000533DFF53');
INSERT INTO "chunks" VALUES(6,1,2,0,1767222000000,1767222000001,2,X'28B52FFD0430D40000900200000080B9A3769B01000001000200010802008060195002080000031000000005100000007910000000D610000000B410000000A5100000006C100000009B1000000056010000223C8511');
INSERT INTO "chunks" VALUES(8,2,0,4,0,0,2,X'28B52FFD04305C000028020001000001000CC00210000004040100001FF8576C');
INSERT INTO "chunks" VALUES(9,1,0,5,1769385600000,1769389200000,5,X'28B52FFD04300801000500000000A499F79B010000CD0700000000000002ED1700000000000003010201200000C39900F6200000070F00B52000000000006D280000000400000018000032CF34180000002F3020000000000200010000C1B411AB');
INSERT INTO "chunks" VALUES(10,3,0,5,1769385600000,1769389200000,5,X'28B52FFD04300801000500000000A499F79B010000CD07000000000000FFCDCCA0410000000003000300200000C39900F6200000070F00B52000000000006D2000009A989A9A20000099999999200000010101090100005A2F5FE9');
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
INSERT INTO "events" VALUES(1,1767225600000,'inspection','joint','shift 2','dry','{"result": "clean"}',NULL);
INSERT INTO "events" VALUES(2,1767225600001,'failure','joint','insulmon','','{}',1767225600002);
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
INSERT INTO "imports" VALUES(1,1767225600000,'log.csv','tester','done',2,'["oil"]',1767218400000,1767222000000);
INSERT INTO "imports" VALUES(2,1767225600000,'log.csv','tester','done',1,'["oil"]',1767222000000,1767222000001);
INSERT INTO "imports" VALUES(3,1767225600000,'log.csv','tester','undone',1,'["oil"]',1767193200000,1767193200000);
CREATE TABLE journal (
    id INTEGER PRIMARY KEY,
    layout INTEGER NOT NULL,
    times BLOB NOT NULL, -- little-endian int64, one for each batch
    qualities BLOB, -- a byte for each value; null if the drivers found no fault
    levels BLOB NOT NULL -- little-endian float64, batch after batch
) STRICT;
INSERT INTO "journal" VALUES(6,2,X'0000000000000000',NULL,X'000000000000F87F');
INSERT INTO "journal" VALUES(7,3,X'008107F89B010000',X'0006',X'0000000000804F40000000000000F87F');
CREATE TABLE layouts (
    layout INTEGER NOT NULL,
    position INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    PRIMARY KEY (layout, position)
) STRICT, WITHOUT ROWID;
INSERT INTO "layouts" VALUES(1,0,1);
INSERT INTO "layouts" VALUES(3,0,1);
INSERT INTO "layouts" VALUES(2,0,2);
INSERT INTO "layouts" VALUES(3,1,3);
CREATE TABLE outbox (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    source TEXT NOT NULL,
    payload TEXT NOT NULL
) STRICT;
INSERT INTO "outbox" VALUES(1,'hot','{"id": "a1", "source": "hot"}');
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
INSERT INTO "patterns" VALUES(1,'scope',1767225600000,'pC',-50.0,50.0,0.2,2,X'789C6360606060046226202E106464000002210086');
CREATE TABLE stale_hours (
    channel INTEGER NOT NULL,
    first_hour INTEGER NOT NULL,
    last_hour INTEGER NOT NULL,
    PRIMARY KEY (channel, first_hour)
) STRICT, WITHOUT ROWID;
INSERT INTO "stale_hours" VALUES(1,491497,491497);
INSERT INTO "stale_hours" VALUES(2,0,0);
INSERT INTO "stale_hours" VALUES(3,491497,491497);
CREATE TABLE state (
    topic TEXT NOT NULL,
    name TEXT NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (topic, name)
) STRICT;
INSERT INTO "state" VALUES('forwarded','http://db:8086 plant insulation','{"journal": 4, "live_chunk": 4, "import_id": 0, "imported_chunk": 0, "assessment": 0}');
INSERT INTO "state" VALUES('imports','edition','4');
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
INSERT INTO "summaries" VALUES(1,490894,0,0,1,1767218400000,1767218400000,1.0,0.0,1.0,1.0,1.0);
INSERT INTO "summaries" VALUES(1,490895,0,0,2,1767222000000,1767222000001,-5.0e+99,5.0e+99,-5.0e+99,-1.0e+100,2.0);
INSERT INTO "summaries" VALUES(1,490896,1,0,3,1767225600000,1767225602000,30.0,2.16024689946928667434e+01,20.0,10.0,60.0);
INSERT INTO "summaries" VALUES(1,491496,0,1,3,1769385600000,1769385603000,4.10166666666666657192e+01,2.87912120079875926137e+01,61.25,3.00000000000000044408e-01,61.5);
INSERT INTO "summaries" VALUES(2,0,0,1,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "summaries" VALUES(3,491496,0,0,4,1769385600000,1769385603000,20.25,0.111802972379683,20.25,2.0100000381469726562e+01,2.03999996185302734375e+01);
CREATE TABLE summary_packs (
    channel INTEGER NOT NULL,
    period INTEGER NOT NULL, -- the hour divided by 512, rounded down
    data BLOB NOT NULL, -- a zstd frame of little-endian float64, column after column
    PRIMARY KEY (channel, period)
) STRICT;
INSERT INTO "summary_packs" VALUES(1,958,X'28B52FFD0430140400C2851523902BAD0139F67FA592C1693C287FA18A8DAD1F4AE6BDC67523B531A8A268B886FA9C02D7F88FE031A8E99091229480E3F129FE9086C1295C3E1535FD48B0589B6C2C2FD62412E6C51A04D4F900574D97F8C54084F8130053C800CA81CC8018C83C55B620639039C818180DF201C2DC593018325401C03DC003C8D7B2F205010000CEA769EB');
CREATE INDEX events_by_asset ON events (asset, time_ms);
CREATE INDEX events_by_kind ON events (kind, time_ms);
CREATE INDEX assessments_by_asset ON assessments (asset, time_ms);
CREATE INDEX patterns_by_instrument ON patterns (instrument, time_ms);
CREATE INDEX layouts_by_channel ON layouts (channel);
CREATE INDEX journal_by_layout ON journal (layout);
CREATE INDEX chunks_by_time ON chunks (channel, first_ms, last_ms, import_id);
CREATE INDEX chunks_by_import ON chunks (import_id);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('chunks',10);
INSERT INTO "sqlite_sequence" VALUES('outbox',1);
INSERT INTO "sqlite_sequence" VALUES('assessments',1);
COMMIT;
