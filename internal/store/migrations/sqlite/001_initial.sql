-- Times are Unix milliseconds. docs/format.md describes each table.

-- +goose Up
CREATE TABLE accounts (
    id              TEXT PRIMARY KEY,
    username        TEXT NOT NULL UNIQUE,
    status          TEXT NOT NULL CHECK (status IN ('active', 'disabled', 'deleted')),
    factor          TEXT NOT NULL,
    imported        BOOLEAN NOT NULL,
    version         BIGINT NOT NULL,
    created_at      BIGINT NOT NULL,
    code_expires_at BIGINT
) WITHOUT ROWID;
CREATE INDEX accounts_code_expiry ON accounts (code_expires_at) WHERE code_expires_at IS NOT NULL;

CREATE TABLE record_pages (
    account_id TEXT NOT NULL REFERENCES accounts ON DELETE CASCADE,
    page       INTEGER NOT NULL,
    data       BLOB NOT NULL,
    PRIMARY KEY (account_id, page)
);

CREATE TABLE sessions (
    token_hash BLOB PRIMARY KEY,
    account_id TEXT NOT NULL REFERENCES accounts ON DELETE CASCADE,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX sessions_account ON sessions (account_id);
CREATE INDEX sessions_expiry ON sessions (expires_at);

CREATE TABLE devices (
    token_hash   BLOB PRIMARY KEY,
    id           TEXT NOT NULL,
    account_id   TEXT NOT NULL REFERENCES accounts ON DELETE CASCADE,
    name         TEXT NOT NULL,
    sealed       BLOB NOT NULL,
    created_at   BIGINT NOT NULL,
    last_used_at BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX devices_account ON devices (account_id);
CREATE INDEX devices_expiry ON devices (expires_at);

CREATE TABLE enrollments (
    id_hash    BLOB PRIMARY KEY,
    account_id TEXT REFERENCES accounts ON DELETE CASCADE,
    sealed     BLOB NOT NULL,
    tries      INTEGER NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX enrollments_account ON enrollments (account_id);
CREATE INDEX enrollments_expiry ON enrollments (expires_at);

CREATE TABLE invites (
    username   TEXT PRIMARY KEY,
    token_hash BLOB NOT NULL,
    reset      BOOLEAN NOT NULL,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX invites_expiry ON invites (expires_at);

CREATE TABLE counters (
    key        BLOB PRIMARY KEY,
    count      BIGINT NOT NULL,
    next_at    BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX counters_expiry ON counters (expires_at);

CREATE TABLE outbox (
    id            TEXT PRIMARY KEY,
    account_id    TEXT REFERENCES accounts ON DELETE CASCADE,
    enrollment_id BLOB REFERENCES enrollments ON DELETE CASCADE,
    route         TEXT NOT NULL,
    recipient     TEXT NOT NULL,
    attempts      INTEGER NOT NULL,
    created_at    BIGINT NOT NULL,
    due_at        BIGINT NOT NULL,
    expires_at    BIGINT NOT NULL,
    envelope      BLOB NOT NULL
);
CREATE INDEX outbox_due ON outbox (route, due_at);
CREATE INDEX outbox_account ON outbox (account_id) WHERE account_id IS NOT NULL;
CREATE INDEX outbox_enrollment ON outbox (enrollment_id) WHERE enrollment_id IS NOT NULL;

CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value BLOB NOT NULL
) WITHOUT ROWID;
