"""Finds the deposits in the inboxes, gives each its turn, and moves it to the outbox."""
