CREATE TABLE accounts (
    name TEXT PRIMARY KEY,
    role TEXT NOT NULL,
    created_at TEXT NOT NULL,
    -- A token has the one, and a user may have the other.
    token TEXT UNIQUE,
    password TEXT
);

-- Login links and sessions, by the digest of their text.
CREATE TABLE passes (
    digest TEXT PRIMARY KEY,
    account TEXT NOT NULL REFERENCES accounts ON DELETE CASCADE,
    is_link INTEGER NOT NULL,
    expires INTEGER NOT NULL
);

CREATE TABLE secrets (
    name TEXT PRIMARY KEY,
    pipelines TEXT NOT NULL,
    sealed BLOB NOT NULL
);

CREATE TABLE audit (
    sequence INTEGER PRIMARY KEY,
    time TEXT NOT NULL,
    user TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL
);

-- Where the server was: the commits that it has seen, and the times that it has kept.
CREATE TABLE marks (
    key TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

-- What the outgoing webhook has yet to deliver.
CREATE TABLE outbox (
    sequence INTEGER PRIMARY KEY,
    event TEXT NOT NULL,
    run TEXT NOT NULL,
    body TEXT NOT NULL
);
