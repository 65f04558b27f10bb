-- What the migrations make of an empty file. Written by tests/support/schema.py.
PRAGMA application_id = 1196837196;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0002');
CREATE TABLE alert_rows (
	kind TEXT NOT NULL,
	source TEXT NOT NULL,
	ts INTEGER NOT NULL,
	level TEXT NOT NULL,
	message TEXT NOT NULL,
	PRIMARY KEY (kind, source)
)
 WITHOUT ROWID

;
CREATE TABLE banks (
	id INTEGER NOT NULL,
	span INTEGER NOT NULL,
	averaged INTEGER NOT NULL,
	PRIMARY KEY (id)
);
CREATE TABLE calibrations (
	channel TEXT NOT NULL,
	setup INTEGER NOT NULL,
	since INTEGER NOT NULL,
	gain REAL,
	shift REAL,
	PRIMARY KEY (channel, setup, since)
)
 WITHOUT ROWID

;
CREATE TABLE cursors (
	instrument TEXT NOT NULL,
	state TEXT NOT NULL,
	PRIMARY KEY (instrument)
)
 WITHOUT ROWID

;
CREATE TABLE day_rows (
	date TEXT NOT NULL,
	facade INTEGER NOT NULL,
	measured REAL,
	ghi REAL,
	coverage REAL,
	models INTEGER NOT NULL,
	isotropic REAL,
	circumsolar REAL,
	klucher REAL,
	hay_davies REAL,
	reindl REAL,
	muneer REAL,
	perez REAL,
	perez_1987 REAL, site REAL,
	PRIMARY KEY (date, facade)
)
 WITHOUT ROWID

;
CREATE TABLE event_rows (
	id INTEGER NOT NULL,
	ts INTEGER NOT NULL,
	level TEXT NOT NULL,
	kind TEXT NOT NULL,
	source TEXT NOT NULL,
	message TEXT NOT NULL,
	PRIMARY KEY (id)
);
CREATE TABLE facade_rows (
	end_ts INTEGER NOT NULL,
	facade INTEGER NOT NULL,
	setup INTEGER NOT NULL,
	measured REAL,
	usable INTEGER NOT NULL,
	failed TEXT NOT NULL,
	models INTEGER NOT NULL,
	isotropic REAL,
	circumsolar REAL,
	klucher REAL,
	hay_davies REAL,
	reindl REAL,
	muneer REAL,
	perez REAL,
	perez_1987 REAL, site REAL, site_low REAL, site_high REAL,
	PRIMARY KEY (end_ts, facade)
)
 WITHOUT ROWID

;
CREATE TABLE facades (
	id INTEGER NOT NULL,
	name TEXT NOT NULL,
	PRIMARY KEY (id),
	UNIQUE (name)
);
CREATE TABLE hour_rows (
	end_ts INTEGER NOT NULL,
	facade INTEGER NOT NULL,
	measured REAL,
	ghi REAL,
	coverage REAL,
	models INTEGER NOT NULL,
	isotropic REAL,
	circumsolar REAL,
	klucher REAL,
	hay_davies REAL,
	reindl REAL,
	muneer REAL,
	perez REAL,
	perez_1987 REAL, site REAL,
	PRIMARY KEY (end_ts, facade)
)
 WITHOUT ROWID

;
CREATE TABLE interval_rows (
	end_ts INTEGER NOT NULL,
	start_ts INTEGER NOT NULL,
	samples INTEGER NOT NULL,
	usable INTEGER NOT NULL,
	inputs TEXT,
	sky TEXT,
	zenith REAL,
	ghi REAL,
	dni REAL,
	dhi REAL,
	ghi_used REAL,
	dni_used REAL,
	dhi_used REAL,
	temp_air REAL,
	failed TEXT NOT NULL,
	revision INTEGER NOT NULL,
	setup INTEGER NOT NULL,
	final INTEGER NOT NULL, albedo REAL,
	PRIMARY KEY (end_ts)
);
CREATE TABLE mark_rows (
	id INTEGER NOT NULL,
	channel TEXT NOT NULL,
	"after" INTEGER NOT NULL,
	until INTEGER NOT NULL,
	reason TEXT NOT NULL,
	made INTEGER NOT NULL,
	undone INTEGER,
	PRIMARY KEY (id)
);
CREATE TABLE memory_rows (
	facade TEXT NOT NULL,
	until INTEGER NOT NULL,
	setting INTEGER NOT NULL,
	kept INTEGER NOT NULL,
	learnt INTEGER NOT NULL,
	memory BLOB NOT NULL,
	PRIMARY KEY (facade, until)
);
CREATE TABLE models (
	bit INTEGER NOT NULL,
	name TEXT NOT NULL,
	PRIMARY KEY (bit)
);
INSERT INTO "models" VALUES(1,'isotropic');
INSERT INTO "models" VALUES(2,'circumsolar');
INSERT INTO "models" VALUES(4,'klucher');
INSERT INTO "models" VALUES(8,'hay_davies');
INSERT INTO "models" VALUES(16,'reindl');
INSERT INTO "models" VALUES(32,'muneer');
INSERT INTO "models" VALUES(64,'perez');
INSERT INTO "models" VALUES(128,'perez_1987');
INSERT INTO "models" VALUES(256,'site');
CREATE TABLE outbox (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	topic TEXT NOT NULL,
	payload TEXT NOT NULL
);
CREATE TABLE pending_intervals (
	end_ts INTEGER NOT NULL,
	length INTEGER NOT NULL,
	PRIMARY KEY (end_ts, length)
)
 WITHOUT ROWID

;
CREATE TABLE sample_rows (
	ts INTEGER NOT NULL,
	bank INTEGER NOT NULL,
	setup INTEGER NOT NULL,
	raw0 REAL,
	raw1 REAL,
	raw2 REAL,
	raw3 REAL,
	raw4 REAL,
	raw5 REAL,
	raw6 REAL,
	raw7 REAL,
	flags0 INTEGER,
	flags1 INTEGER,
	flags2 INTEGER,
	flags3 INTEGER,
	flags4 INTEGER,
	flags5 INTEGER,
	flags6 INTEGER,
	flags7 INTEGER,
	PRIMARY KEY (ts, bank)
)
 WITHOUT ROWID

;
CREATE TABLE set_aside_rows (
	id INTEGER NOT NULL,
	reason TEXT NOT NULL,
	boot TEXT,
	uptime REAL,
	ts INTEGER NOT NULL,
	span INTEGER NOT NULL,
	channel TEXT NOT NULL,
	raw REAL,
	verdict INTEGER NOT NULL,
	PRIMARY KEY (id)
);
CREATE TABLE setups (
	id INTEGER NOT NULL,
	ts INTEGER NOT NULL,
	version TEXT NOT NULL,
	config TEXT NOT NULL,
	PRIMARY KEY (id)
);
CREATE TABLE slots (
	bank INTEGER NOT NULL,
	slot INTEGER NOT NULL,
	channel TEXT NOT NULL,
	PRIMARY KEY (bank, slot)
)
 WITHOUT ROWID

;
CREATE TABLE state (
	name TEXT NOT NULL,
	value TEXT NOT NULL,
	PRIMARY KEY (name)
);
CREATE INDEX ix_event_rows_ts ON event_rows (ts);
CREATE VIEW readings AS
            SELECT ts, strftime('%Y-%m-%dT%H:%M:%SZ', ts, 'unixepoch') AS time_utc, channel, raw, (
                    SELECT raw * gain + shift FROM calibrations c
                    WHERE c.channel = u.channel AND c.setup <= u.setup
                        AND c.since <= ts - (averaged_over > 0)
                    ORDER BY c.setup DESC, c.since DESC LIMIT 1
                ) AS value,
                rtrim(CASE (flags >> 2) & 3 WHEN 2 THEN 'physical,' ELSE '' END || CASE (flags >> 4) & 3 WHEN 2 THEN 'rare,' ELSE '' END || CASE (flags >> 6) & 3 WHEN 2 THEN 'closure,' ELSE '' END || CASE (flags >> 8) & 3 WHEN 2 THEN 'diffuse_ratio,' ELSE '' END || CASE (flags >> 10) & 3 WHEN 2 THEN 'k_index,' ELSE '' END || CASE (flags >> 12) & 3 WHEN 2 THEN 'tracker_off,' ELSE '' END || CASE (flags >> 14) & 3 WHEN 2 THEN 'stuck,' ELSE '' END || CASE (flags >> 16) & 3 WHEN 2 THEN 'instrument,' ELSE '' END || CASE (flags >> 18) & 3 WHEN 2 THEN 'marked,' ELSE '' END, ',') AS failed, rtrim(CASE (flags >> 2) & 3 WHEN 0 THEN 'physical,' ELSE '' END || CASE (flags >> 4) & 3 WHEN 0 THEN 'rare,' ELSE '' END || CASE (flags >> 6) & 3 WHEN 0 THEN 'closure,' ELSE '' END || CASE (flags >> 8) & 3 WHEN 0 THEN 'diffuse_ratio,' ELSE '' END || CASE (flags >> 10) & 3 WHEN 0 THEN 'k_index,' ELSE '' END || CASE (flags >> 12) & 3 WHEN 0 THEN 'tracker_off,' ELSE '' END || CASE (flags >> 14) & 3 WHEN 0 THEN 'stuck,' ELSE '' END || CASE (flags >> 16) & 3 WHEN 0 THEN 'instrument,' ELSE '' END, ',') AS untested,
                averaged_over, span
            FROM (
                SELECT r.ts AS ts, r.setup AS setup, s.channel AS channel,
                    CASE s.slot WHEN 0 THEN r.raw0 WHEN 1 THEN r.raw1 WHEN 2 THEN r.raw2 WHEN 3 THEN r.raw3 WHEN 4 THEN r.raw4 WHEN 5 THEN r.raw5 WHEN 6 THEN r.raw6 WHEN 7 THEN r.raw7 END AS raw,
                    CASE s.slot WHEN 0 THEN r.flags0 WHEN 1 THEN r.flags1 WHEN 2 THEN r.flags2 WHEN 3 THEN r.flags3 WHEN 4 THEN r.flags4 WHEN 5 THEN r.flags5 WHEN 6 THEN r.flags6 WHEN 7 THEN r.flags7 END AS flags, b.span * b.averaged AS averaged_over,
                    b.span AS span
                FROM sample_rows r
                CROSS JOIN banks b ON b.id = r.bank CROSS JOIN slots s ON s.bank = r.bank
            ) u WHERE flags IS NOT NULL;
CREATE VIEW provenance AS
            SELECT i.end_ts AS end_ts, strftime('%Y-%m-%dT%H:%M:%SZ', i.end_ts, 'unixepoch') AS end_utc, f.name AS facade,
                i.revision AS revision, s.version AS version, s.config AS config
            FROM interval_rows i LEFT JOIN facade_rows r ON r.end_ts = i.end_ts
            LEFT JOIN facades f ON f.id = r.facade
            CROSS JOIN setups s ON s.id = coalesce(r.setup, i.setup);
CREATE VIEW marks AS
            SELECT id AS number, channel, [after] AS start_ts, until AS end_ts,
                strftime('%Y-%m-%dT%H:%M:%SZ', [after], 'unixepoch') AS start_utc, strftime('%Y-%m-%dT%H:%M:%SZ', until, 'unixepoch') AS end_utc, reason,
                strftime('%Y-%m-%dT%H:%M:%SZ', made, 'unixepoch') AS made_utc, strftime('%Y-%m-%dT%H:%M:%SZ', undone, 'unixepoch') AS undone_utc
            FROM mark_rows;
CREATE VIEW set_aside AS
            SELECT ts, strftime('%Y-%m-%dT%H:%M:%SZ', ts, 'unixepoch') AS time_utc, channel, raw, reason FROM set_aside_rows;
CREATE VIEW alerts AS
            SELECT ts, strftime('%Y-%m-%dT%H:%M:%SZ', ts, 'unixepoch') AS time_utc, level, kind, source, message FROM alert_rows;
CREATE VIEW events AS
            SELECT ts, strftime('%Y-%m-%dT%H:%M:%SZ', ts, 'unixepoch') AS time_utc, level, kind, source, message FROM event_rows;
CREATE VIEW horizontal AS
            SELECT end_ts, strftime('%Y-%m-%dT%H:%M:%SZ', end_ts, 'unixepoch') AS end_utc, ghi, dni, dhi, samples, usable, inputs,
                sky, zenith, start_ts, revision, failed, ghi_used, dni_used, dhi_used, temp_air, albedo
            FROM interval_rows;
CREATE VIEW gvi AS
            SELECT r.end_ts AS end_ts, strftime('%Y-%m-%dT%H:%M:%SZ', r.end_ts, 'unixepoch') AS end_utc, f.name AS facade,
                m.name AS model, CASE m.bit WHEN 1 THEN r.isotropic WHEN 2 THEN r.circumsolar WHEN 4 THEN r.klucher WHEN 8 THEN r.hay_davies WHEN 16 THEN r.reindl WHEN 32 THEN r.muneer WHEN 64 THEN r.perez WHEN 128 THEN r.perez_1987 WHEN 256 THEN r.site END AS modelled, r.measured AS measured, r.usable AS usable, CASE m.bit WHEN 256 THEN r.site_low END AS low, CASE m.bit WHEN 256 THEN r.site_high END AS high
            FROM facade_rows r CROSS JOIN facades f ON f.id = r.facade CROSS JOIN models m ON r.models & m.bit;
CREATE VIEW gvi_hourly AS
            SELECT r.end_ts AS end_ts, f.name AS facade, m.name AS model, CASE m.bit WHEN 1 THEN r.isotropic WHEN 2 THEN r.circumsolar WHEN 4 THEN r.klucher WHEN 8 THEN r.hay_davies WHEN 16 THEN r.reindl WHEN 32 THEN r.muneer WHEN 64 THEN r.perez WHEN 128 THEN r.perez_1987 WHEN 256 THEN r.site END AS modelled_wh_m2,
        r.measured AS measured_wh_m2, r.ghi AS ghi_wh_m2, r.coverage AS coverage, strftime('%Y-%m-%dT%H:%M:%SZ', r.end_ts, 'unixepoch') AS end_utc
            FROM hour_rows r CROSS JOIN facades f ON f.id = r.facade CROSS JOIN models m ON r.models & m.bit;
CREATE VIEW gvi_daily AS SELECT r.date AS date, f.name AS facade, m.name AS model, CASE m.bit WHEN 1 THEN r.isotropic WHEN 2 THEN r.circumsolar WHEN 4 THEN r.klucher WHEN 8 THEN r.hay_davies WHEN 16 THEN r.reindl WHEN 32 THEN r.muneer WHEN 64 THEN r.perez WHEN 128 THEN r.perez_1987 WHEN 256 THEN r.site END AS modelled_wh_m2,
        r.measured AS measured_wh_m2, r.ghi AS ghi_wh_m2, r.coverage AS coverage FROM day_rows r CROSS JOIN facades f ON f.id = r.facade CROSS JOIN models m ON r.models & m.bit;
DELETE FROM "sqlite_sequence";
