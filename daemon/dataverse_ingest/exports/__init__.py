"""`export`, applying an exported sheet, and `undo`. Edits reach Dataverse as ordinary deposits."""
