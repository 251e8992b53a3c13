"""The curator's checklist: whether a dataset should be published as it is. docs/curation.md lists the checks."""
