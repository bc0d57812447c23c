"""What each reform saves on current law. A folder of official files may be the argument."""

import sys

import microsim

run = microsim.run("england-wales-today", data=sys.argv[1] if sys.argv[1:] else None)
print("Pension cost dependency ratio")
print(run.headline().round(4))

end, current_law = run.manifest["end"], run.pensions[0]
costs = run.headline("spending_present_value", [end])[end].unstack("pension") / 1e9
savings = costs.rsub(costs[current_law], axis="index").loc[run.variants, run.pensions[1:]]
print(f"\nPresent value of the saving on {current_law} to {end}, £ billion")
print(savings.round(1))

for name in ("spending", "savings", "pension-years"):
    run.chart(name).save(run.folder / f"{name}.png", scale_factor=2)
print(f"\nThe tables, the charts and the report are in {run.folder}")
