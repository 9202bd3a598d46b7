"""The agent daemon: it holds one part of the matrix, and works on it with its neighbours."""
