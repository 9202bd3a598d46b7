"""The result: the best dual so far, its last check, and the rows in the user's order."""
