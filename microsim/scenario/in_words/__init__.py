"""Titles and descriptions of variants and rules, as written or else made from their settings."""
