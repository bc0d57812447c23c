"""Simulating a plan, task by task, on this machine or a cluster."""
