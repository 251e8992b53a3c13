"""Everything that is decided about a deposit before the first write. Nothing here writes."""
