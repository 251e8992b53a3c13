"""The engine, which takes deposits from the inboxes to their outcomes."""
