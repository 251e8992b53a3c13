"""The engine: takes one assessed deposit into one repository."""
