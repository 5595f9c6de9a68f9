"""The embedded store: a folder that holds one LMDB environment."""
