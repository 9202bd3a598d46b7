"""A problem that no process holds whole: Dask makes the parts and places the daemons, which solve as anywhere else."""
