"""Support ratios in fourteen countries.

Give the folder of its official files as the argument. To list those files:
microsim run support-ratios
"""

import sys

import microsim

if len(sys.argv) != 2:
    sys.exit(__doc__)
run = microsim.run("support-ratios", data=sys.argv[1])
print(run.table("value").round(3).to_string(index=False))
