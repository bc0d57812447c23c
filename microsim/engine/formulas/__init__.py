"""Expressions as the engine knows them, and two ways of working them out."""
