"""Dynamic population microsimulation."""
