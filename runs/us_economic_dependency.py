"""Lau and Tsui's ratio for the United States.

Give the folder of its official files as the argument. To list those files:
microsim run us-economic-dependency
"""

import sys

import microsim

if len(sys.argv) != 2:
    sys.exit(__doc__)
run = microsim.run("us-economic-dependency", data=sys.argv[1])
print(run.table("cases").round(3).to_string(index=False))
