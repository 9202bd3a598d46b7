"""What the three commands show: options, errors, progress, results, logs, traces and metrics.

Every module here loads its heavy libraries only when it needs them, so that the commands start quickly.
"""
