"""Every fault that can be foreseen, found before the first write; and the dry run."""
