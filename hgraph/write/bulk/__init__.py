"""Loading in bulk: numbering ids, sorting edges on disk, and appending rows."""
