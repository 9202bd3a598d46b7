"""What is needed only in a job with a daemon of an earlier release. Nothing else in the method depends on it."""
