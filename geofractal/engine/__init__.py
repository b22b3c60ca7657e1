"""Carrying out a measurement: tiles, threads and Dask, the zonal run, batches and checkpoints, and calibration."""
