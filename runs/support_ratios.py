"""Support ratios in fourteen countries. Give the data folder as the argument."""

import sys

import microsim

run = microsim.run("support-ratios", data=sys.argv[1] if sys.argv[1:] else "../shared/data")
print(run.table("value").round(3).to_string(index=False))
