"""Writing a run folder so that an interrupted run can go on, and only that run."""
