"""What travels on the log: topics, their Arrow schemas, and the envelope of every message."""
