"""Datasets into archival packages, and those back into deposits."""
