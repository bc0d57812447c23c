"""Wires the stages together, schedules the work, writes and reopens run folders."""
