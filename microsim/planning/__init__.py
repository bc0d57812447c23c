"""From a scenario to a plan: everything is read, checked and fitted before any work starts."""
