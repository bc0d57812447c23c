"""What can happen to a person in a year, written once for individuals and cohorts."""
