"""Texts that we leave in an inbox for depositors: why something is not taken, and where a folder went."""
