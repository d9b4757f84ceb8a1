CREATE TABLE definitions (
    digest TEXT PRIMARY KEY,
    file TEXT NOT NULL,
    text TEXT NOT NULL
);

CREATE TABLE runs (
    sequence INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    pipeline TEXT NOT NULL,
    number INTEGER NOT NULL,
    status TEXT NOT NULL,
    started_at TEXT NOT NULL,
    finished_at TEXT,
    definition TEXT NOT NULL REFERENCES definitions,
    inputs TEXT NOT NULL,
    identity TEXT NOT NULL,
    candidate TEXT,
    checks TEXT NOT NULL,
    problem TEXT NOT NULL,
    rounds TEXT NOT NULL DEFAULT '{}',
    purged INTEGER NOT NULL DEFAULT 0,
    cancel_requested INTEGER NOT NULL DEFAULT 0,
    -- The choices that a server drives it with, until all that follows from it has started.
    served TEXT,
    UNIQUE (pipeline, number)
);
CREATE INDEX runs_by_status ON runs (status);
CREATE INDEX runs_by_pipeline ON runs (pipeline);
CREATE INDEX runs_by_pipeline_and_status ON runs (pipeline, status);
CREATE INDEX served_runs ON runs (served) WHERE served NOT NULL;
CREATE INDEX runs_by_identity ON runs (pipeline, identity);
CREATE INDEX runs_by_candidate ON runs (candidate);

CREATE TABLE candidates (
    run TEXT PRIMARY KEY REFERENCES runs (id),
    pipeline TEXT NOT NULL,
    version TEXT NOT NULL,
    -- The version with its numbers padded, so that it sorts as text.
    rank TEXT NOT NULL,
    record TEXT NOT NULL,
    released INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX candidates_by_version ON candidates (version);
CREATE INDEX released_candidates ON candidates (pipeline, rank) WHERE released;

-- Repeats a run's lineage from its inputs, to find runs by ancestor.
CREATE TABLE lineage (
    run TEXT NOT NULL REFERENCES runs (id),
    ancestor TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (run, ancestor)
) WITHOUT ROWID;
CREATE INDEX lineage_by_value ON lineage (value);

CREATE TABLE stages (
    run TEXT NOT NULL REFERENCES runs (id),
    name TEXT NOT NULL,
    position INTEGER NOT NULL,
    status TEXT NOT NULL,
    approved_by TEXT,
    artifacts_used_by TEXT,
    PRIMARY KEY (run, name)
) WITHOUT ROWID;

CREATE TABLE jobs (
    run TEXT NOT NULL REFERENCES runs (id),
    stage TEXT NOT NULL,
    name TEXT NOT NULL,
    position INTEGER NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (run, stage, name)
);

CREATE TABLE artifacts (
    run TEXT NOT NULL REFERENCES runs (id),
    path TEXT NOT NULL,
    stage TEXT NOT NULL,
    job TEXT NOT NULL,
    content TEXT NOT NULL,
    PRIMARY KEY (run, path, stage, job)
) WITHOUT ROWID;

CREATE TABLE journal (
    run TEXT NOT NULL REFERENCES runs (id),
    step TEXT NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL,
    is_done INTEGER NOT NULL,
    is_write INTEGER NOT NULL,
    PRIMARY KEY (run, step, key)
);

CREATE TABLE pauses (
    pipeline TEXT PRIMARY KEY,
    user TEXT NOT NULL
);
