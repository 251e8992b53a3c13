"""Reads a deposit, in whichever form, into one model."""
