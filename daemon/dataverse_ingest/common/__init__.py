"""What every layer needs: errors, limits, text as people save it, and careful use of the disk."""
