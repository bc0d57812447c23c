"""Support ratios in fourteen countries.

Give the folder of its official files as the argument. Without one, it lists those files.
"""

import sys

import microsim

run = microsim.run("support-ratios", data=sys.argv[1] if sys.argv[1:] else None)
print(run.table("value").round(3).to_string(index=False))
