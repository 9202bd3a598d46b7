"""The user's problems, and the one form that the method solves."""
