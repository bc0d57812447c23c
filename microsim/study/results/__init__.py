"""Run folders: writing them safely, reopening them, and looking inside."""
