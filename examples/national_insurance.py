"""Years of National Insurance contributions. The chance of a qualifying year is ILLUSTRATIVE."""

import numpy as np

import microsim

QUALIFYING, FULL_RECORD, PENSION_AGE = 0.8, 35, 67


def assume_past_records(people: microsim.Residents) -> None:
    years_here = people.year - people["arrival"]  # the year of arrival is 0 for those born here
    people["ni_years"] = QUALIFYING * np.minimum(people["age"] - 16, years_here).clip(min=0)


def contribute(people: microsim.Residents) -> dict[str, float]:
    age, before = people["age"], people["ni_years"]
    after = before + ((age > 16) & (age <= PENSION_AGE) & (people.draw("work") < QUALIFYING))
    people["ni_years"] = after
    people.record("full-record", (before < FULL_RECORD) & (after >= FULL_RECORD))
    return {"share_with_full_record": np.mean(after[age == PENSION_AGE] >= FULL_RECORD)}


run = microsim.run(
    "england-wales-today", scale=0.002, set={"start": 2024, "end": 2060}, report=False,
    numeric={"ni_years": 0}, at_start=assume_past_records, each_year=contribute,
)  # fmt: skip
print(run.headline("share_with_full_record", [2030, 2060]).round(2))
