"""Image segmentation and community detection. This module stays light, for the command's `--help`."""

SEGMENT_TOL = 1e-2  # a mask has settled long before the gap reaches the solver's usual 1e-4
