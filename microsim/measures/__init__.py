"""Dependency and support measures, one family a file."""
