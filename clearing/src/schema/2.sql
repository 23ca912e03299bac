ALTER TABLE house_trades ADD COLUMN sets_close INTEGER NOT NULL DEFAULT 0;

-- What the house had moved and still owed after a record, and whether the journal has confirmed it.
CREATE TABLE digests (
    sequence INTEGER PRIMARY KEY,
    digest TEXT NOT NULL,
    last_posting INTEGER NOT NULL,
    is_attested INTEGER NOT NULL
) STRICT;
CREATE INDEX digests_to_attest ON digests (sequence) WHERE NOT is_attested;
