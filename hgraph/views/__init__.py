"""Views. `kind` says what a kind of view provides, and each kind has a folder."""
