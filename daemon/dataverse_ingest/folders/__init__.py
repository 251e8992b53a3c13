"""Plain folders in an inbox: their reports, their ids, and the `submit` that has one sent."""
