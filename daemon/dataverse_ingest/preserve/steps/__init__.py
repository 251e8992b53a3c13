"""What is done to the files of a package. A step that did not run leaves no event."""
