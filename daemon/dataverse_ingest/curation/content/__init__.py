"""Reads the content of strangers' files. It runs only in the child process, under its caps."""
