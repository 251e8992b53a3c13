"""A curator's yes or no to a deposit's plan, before anything is sent."""
