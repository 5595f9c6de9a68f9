"""The stored format: what each table's keys and cells hold, and how to read and write them."""
