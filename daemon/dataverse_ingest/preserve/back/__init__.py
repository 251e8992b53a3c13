"""The way back: from packages to a deposit."""
