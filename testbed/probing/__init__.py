"""Probes, the samples that they become, and the calibration fitted to those."""
