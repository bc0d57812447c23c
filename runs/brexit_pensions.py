"""Three Brexit futures under four pension laws. A folder of official files may be the argument."""

import sys

import microsim

run = microsim.run("brexit-pensions", data=sys.argv[1] if sys.argv[1:] else None)
print("Pension cost dependency ratio")
print(run.headline().round(4))
print(f"The tables, the chart and the report are in {run.folder}")
