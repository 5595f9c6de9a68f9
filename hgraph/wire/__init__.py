"""What the service and its client agree on: the calls, and the forms of what they carry."""
