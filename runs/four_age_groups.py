"""Henry's four age groups, with the article's experiments."""

import microsim

run = microsim.run("four-age-groups")
print(run.table("experiments").round(3).to_string(index=False))
