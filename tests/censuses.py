"""Everyone at every census of a run, as pandas sees them."""

import numpy as np
import pandas as pd

ERRORS = 4
"""The tolerance, in standard errors."""
LINKS = ("partner", "mother", "father")


def closed(total, ages, years, **settings):
    """Nobody is born, dies or moves, unless the settings say so."""
    population = {"total": total, "ages": ages}
    return {
        "start": 2000,
        "end": 2000 + years,
        "population": population,
        "events": "none",
    } | settings


def watched(simulate, scenario, *more, **options):
    """The run, and its residents by (year, person). `more` are other columns, or expressions."""
    frames = []

    def watch(people):
        frame = people.to_frame().assign(year=people.year, id=people["id"])
        if options.get("apart"):
            frame = frame.assign(variant=people.variant, pension=people.pension)
        for name in more:
            frame[name] = people[name] if name.isidentifier() else people.evaluate(name)
        frames.append(frame)

    first, later = options.pop("at_start", []), options.pop("each_year", [])
    run = simulate(scenario, at_start=[*first, watch], each_year=[*later, watch], **options)
    return run, pd.concat(frames).set_index(["year", "person"]).sort_index()


def relatives(people, link):
    """In each row, that relative's row at the same census, which is empty if they are not here."""
    years = people.index.get_level_values("year")
    by_id = people.set_index([years, people["id"].to_numpy()])
    return by_id.reindex(pd.MultiIndex.from_arrays([years, people[link]])).set_axis(people.index)


def states(run):
    rows = pd.read_parquet(run.folder / "states")
    return rows.sort_values(["shared_by", "path", "year", "person"], ignore_index=True)


def assert_share(happened, chance):
    """Independent events, each with its chance."""
    chance = np.broadcast_to(chance, len(happened))
    assert len(happened) > 0
    assert abs(np.sum(happened) - chance.sum()) <= ERRORS * np.sqrt((chance * (1 - chance)).sum())


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) <= ERRORS * np.std(values) / np.sqrt(len(values))
