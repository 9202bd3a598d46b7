"""`--exact`: reduce the problem, and close each piece that is left by branch and bound. See docs/exact.md."""
