"""Three Brexit futures under four pension laws, as in Werpachowska (2018).

python runs/brexit_pensions.py [FOLDER OF OFFICIAL FILES]
"""

import sys

import microsim

if __name__ == "__main__":
    run = microsim.run("brexit-pensions", data=sys.argv[1] if len(sys.argv) > 1 else None)
    print("Pension cost dependency ratio")
    print(run.headline().round(4))
    print(f"The tables, the chart and the report are in {run.folder}")
