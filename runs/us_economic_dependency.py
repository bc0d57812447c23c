"""Lau and Tsui's ratio for the United States.

Give the folder of its official files as the argument. Without one, it lists those files.
"""

import sys

import microsim

run = microsim.run("us-economic-dependency", data=sys.argv[1] if sys.argv[1:] else None)
print(run.table("cases").round(3).to_string(index=False))
