"""The start of an epoch: the size and scale of the job, and the order of the shared rows."""
