"""The way back: from the published versions of a dataset, in packages or on a server, to a deposit."""
