"""Lau and Tsui's ratio for the United States. Give the data folder as the argument."""

import sys

import microsim

run = microsim.run("us-economic-dependency", data=sys.argv[1] if sys.argv[1:] else "../shared/data")
print(run.table("cases").round(3).to_string(index=False))
