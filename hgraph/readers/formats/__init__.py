"""A reader for each file format, and `detect`, which chooses among them."""
