"""Checking what is stored, mending it, and bringing an older format up to date."""
