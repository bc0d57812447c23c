"""The functions and classes that users call: runs, comparisons, forecasts and back-tests."""
