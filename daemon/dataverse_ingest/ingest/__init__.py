"""Checks a deposit, says what its dataset should be, and closes the difference."""
