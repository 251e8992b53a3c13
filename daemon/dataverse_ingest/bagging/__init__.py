"""Turns the published versions of a dataset, from a server or from packages, into the bags of a deposit."""
