"""One component's forecast, with limits, without a population."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import cast

import pandas as pd
import xarray as xr

from microsim.api import fitted_model
from microsim.api.fitted_model import FittedModel, ModelChoice, Years
from microsim.api.predicting import PATHS_AT_ONCE, on_ages_of, predict
from microsim.api.result_files import ResultFiles
from microsim.demography.conventions import LEVEL, tails
from microsim.demography.rates import History
from microsim.errors import MicrosimError, collected_notes, notify
from microsim.providers.saved_fit import fit_text
from microsim.readers.source import SourcesLike
from microsim.results.text.safe_csv import write_csv

FILES = ResultFiles(
    "forecast.json",
    ("rates.csv", "summary.csv"),
    (
        "parameters.csv",
        "diagnostics.csv",
        "residuals.csv",
        "fit.json",
        "forecast.html",
        "paths.parquet",
    ),
)


@dataclass(frozen=True)
class Forecast:
    """A forecast of mortality, fertility or migration, with limits.

    Attributes
    ----------
    rates
        The `rate`, `lower` and `upper` by `year`, `sex` and `age`.
    summary
        By `year` and `sex`: `e0`, `tfr` or `total`, its limits, and for mortality `e65` with its.
    settings
        How it was made, and the `notes` that were given.
    fit
        The `FittedModel` that made it.

    Examples
    --------
    These made-up death rates fall by 2% a year.

    >>> import microsim
    >>> import numpy as np
    >>> years, ages = np.arange(1980, 2020), np.arange(101)
    >>> rates = np.exp(0.09 * ages - 10 - 0.02 * (years[:, None, None] - 1980)).repeat(2, axis=1)
    >>> history = microsim.History("mortality", microsim.labelled(rates, years, ages), name="town")
    >>> forecast = microsim.forecast(history, "lee-carter", 2030, paths=20)
    >>> list(forecast.summary)
    ['year', 'sex', 'e0', 'e0_lower', 'e0_upper', 'e65', 'e65_lower', 'e65_upper']
    """

    rates: pd.DataFrame
    summary: pd.DataFrame
    settings: Mapping[str, object]
    fit: FittedModel | None = field(default=None, repr=False)

    def write(self, folder: str | Path, paths: bool = False) -> None:
        """Write its tables, those of its fit, and a page. Only an earlier forecast is replaced.

        Parameters
        ----------
        folder
            It is made if it does not exist.
        paths
            Whether to write every sampled path too, as paths.parquet.

        Examples
        --------
        >>> forecast.write("forecast")
        >>> import os
        >>> sorted(os.listdir("forecast"))[:4]
        ['fit.json', 'forecast.html', 'forecast.json', 'parameters.csv']
        """
        FILES.check(Path(folder))
        others = _files_of_the_fit(self, self.fit) if self.fit else {}
        if paths and self.fit:
            others["paths.parquet"] = partial(_write_paths, self, self.fit)
        FILES.write(Path(folder), (self.rates, self.summary), self.settings, others)


def forecast(
    data: History | SourcesLike | FittedModel,
    model: ModelChoice | None = None,
    to: int | None = None,
    *,
    years: Years = (None, None),
    skip_years: Iterable[int] = (),
    level: float = LEVEL,
    paths: int = 1000,
    seed: int = 0,
) -> Forecast:
    """Fit a provider to mortality, fertility or migration, and forecast it.

    Parameters
    ----------
    data
        A `History`, the files to read one from, or a built-in country's name, as in `fit`. Or a
        `FittedModel`, which needs no `model`.
    model
        A provider, its name, or a table of its `name` and settings. With `"errors": "empirical"`
        in the table, the limits come from past forecasts' errors in many countries.
    to
        The last year to forecast.
    years
        The first and last year to fit. None leaves that end open.
    skip_years
        Years to leave out of the fit.
    level
        The percentage of paths that the limits hold.
    paths, seed
        How many futures to sample for the limits, and their seed.

    Returns
    -------
    The `Forecast`.

    Examples
    --------
    These made-up death rates fall by 2% a year.

    >>> import microsim
    >>> import numpy as np
    >>> years, ages = np.arange(1980, 2020), np.arange(101)
    >>> rates = np.exp(0.09 * ages - 10 - 0.02 * (years[:, None, None] - 1980)).repeat(2, axis=1)
    >>> history = microsim.History("mortality", microsim.labelled(rates, years, ages), name="town")
    >>> rates = microsim.forecast(history, "lee-carter", 2021, paths=20).rates
    >>> at_80 = rates.query("sex == 'female' and age == 80")["rate"]
    >>> round(float(at_80.iloc[1] / at_80.iloc[0]), 3)
    0.98
    """
    tails(level)
    if to is None or (model is None) != isinstance(data, FittedModel):
        raise MicrosimError("write forecast(data, model, to), or forecast(fit, to=YEAR).")
    skip_years = sorted(skip_years)
    if isinstance(data, FittedModel) and (skip_years or tuple(years) != (None, None)):
        raise MicrosimError("a fit has its years already. Leave out `years` and `skip_years`.")
    with collected_notes(then=notify) as notes:
        if isinstance(data, FittedModel):
            fit = data
            fitted_model.note_smoothing(fit.history)
        else:
            fit = fitted_model.fit(data, model or "", years, skip_years)
        history = fit.history
        found = predict(fit.model, history, to, level, paths, seed)
    rates = found[["rate", "lower", "upper"]].to_dataframe(["year", "sex", "age"])
    summary = found.drop_dims("age").to_dataframe(["year", "sex"])
    settings = {
        "data": history.name,
        "model": repr(fit.provider),
        "years": [history.years[0], history.years[-1]],
        "skip_years": skip_years,
        "basis": found.attrs["basis"],
        "level": level,
        "paths": paths,
        "seed": seed,
        "notes": notes,
    }
    return Forecast(rates.reset_index(), summary.reset_index(), settings, fit)


def _files_of_the_fit(forecast: Forecast, fit: FittedModel) -> dict[str, Callable[[Path], object]]:
    from microsim.report.charts.fit_charts import fan_ages, forecast_fan, parameter_table
    from microsim.report.notebook import page_of

    tables = {"diagnostics.csv": fit.diagnostics.reset_index()} if len(fit.diagnostics) else {}
    if fit.parameters:
        tables["parameters.csv"] = parameter_table(fit.parameters, fit.standard_errors)
    if fit.residuals is not None:
        tables["residuals.csv"] = fit.residuals.to_dataframe("residual").dropna().reset_index()
    summary = xr.Dataset.from_dataframe(forecast.summary.set_index(["year", "sex"]))
    level = float(str(forecast.settings["level"]))
    fans = [forecast_fan(summary, fit.history, level, age) for age in fan_ages(fit.history)]
    charts = [*fans, *(fit.chart(name) for name in fit.charts if name != "fan")]
    title = f"A forecast of {fit.history.component} by {fit.name}"
    notes = cast(list[str], forecast.settings.get("notes", []))
    texts = {"forecast.html": page_of(title, repr(fit), notes, charts)}
    with suppress(MicrosimError):  # a provider of the user's own cannot be saved
        texts["fit.json"] = fit_text(fit, fit.parameters)
    return {name: partial(write_csv, table) for name, table in tables.items()} | {
        name: partial(Path.write_text, data=text, encoding="utf-8") for name, text in texts.items()
    }


def _write_paths(forecast: Forecast, fit: FittedModel, file: Path) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    paths, seed = (int(str(forecast.settings[key])) for key in ("paths", "seed"))
    to, writer = int(forecast.summary["year"].max()), None
    with ExitStack() as open_file:
        for start in range(0, paths, PATHS_AT_ONCE):
            sampled = fit.sample(to, range(paths)[start:][:PATHS_AT_ONCE], seed)
            frame = on_ages_of(fit.history, sampled).values.to_dataframe("rate").reset_index()
            rows = pa.Table.from_pandas(frame, preserve_index=False)
            writer = writer or open_file.enter_context(ParquetWriter(file, rows.schema))
            writer.write_table(rows)
