"""CPU time of 1,000 bootstrap refits of Poisson Lee-Carter, beside R's recorded time.

python benchmarks/bootstrap.py ../shared/reference/ewm_input.csv
"""

import sys
import time

import microsim

REFITS, R_SECONDS = 1000, 0.37

if __name__ == "__main__":
    whole = microsim.read_history(microsim.Source(file=sys.argv[1], sex="male"), "mortality")
    old = {"age": slice(55, 89)}
    history = microsim.History("mortality", whole.values.sel(old), whole.exposure.sel(old))
    microsim.fit(history, {"name": "lee-carter", "method": "poisson"})  # imports
    start = time.process_time()
    microsim.fit(history, {"name": "lee-carter", "method": "poisson", "bootstrap": REFITS})
    each = (time.process_time() - start) / REFITS
    print(f"{1000 * each:.1f} CPU ms a refit: 1/{R_SECONDS / each:.0f} of StMoMo's {R_SECONDS} s")
