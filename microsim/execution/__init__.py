"""From a plan to a run folder: tasks, scheduling and the final stage."""
