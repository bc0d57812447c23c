"""The sentences and tables with which a report answers its question."""
