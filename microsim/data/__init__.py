"""Readers of official files, downloads, calibration and the built-in countries."""
