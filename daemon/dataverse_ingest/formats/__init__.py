"""Readers for metadata in other formats. Each turns its format into the fields of a short dataset.yml."""
