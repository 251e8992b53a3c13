"""DANS bags as a form of deposit, and archived bags as a source of deposits."""
