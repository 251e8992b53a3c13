"""The functions that `import dataverse_ingest` offers to programs. docs/library.md describes them."""
