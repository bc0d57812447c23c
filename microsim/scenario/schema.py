"""What a scenario file may say."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidatorFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_validator,
)

from microsim.countries.country_files import CountryFiles
from microsim.demography.conventions import LEVEL, WHO_PAYS_FROM, WORKING_FROM
from microsim.errors import suggest
from microsim.scenario.attributes import Alignment, Attribute
from microsim.scenario.components import (
    Fertility,
    Migration,
    Mortality,
    Series,
    StartingPopulation,
    Wave,
)
from microsim.scenario.fields import CalendarYear, Choice, Count, Name, Number, OneOrMore
from microsim.scenario.life_course import (
    Equation,
    Families,
    Identifier,
    Lookup,
    Partners,
    Process,
    Variable,
)
from microsim.scenario.overrides import EVERY_FLOW, FORECAST_KEYS, states_its_values
from microsim.scenario.wording import ScenarioWording, Wording, without_wording
from microsim.settings import Settings, is_changed

FORMAT = 1
MOST_YEARS = 2_000
MOST_PATHS = 100_000
MOST_VARIANTS = 200
KEYS_OF_ALL = ("enabled", *FORECAST_KEYS, "errors", "adjust")
Uncertain = Literal["mortality", "fertility", "migration", "economy"]
UNCERTAIN: tuple[Uncertain, ...] = get_args(Uncertain)
ChoiceList = Annotated[tuple[Choice, ...], OneOrMore, Field(max_length=200)]


class Variant(Settings):
    """What may differ between the variants of one scenario."""

    mortality: Mortality = Mortality()
    fertility: Fertility = Fertility()
    migration: dict[Name, Migration] = Field(default_factory=dict)
    waves: dict[Name, Wave] = Field(default_factory=dict)
    attributes: dict[Name, Attribute] = Field(default_factory=dict)
    variables: dict[Identifier, Variable] = Field(default_factory=dict, max_length=200)
    processes: dict[Name, Process] = Field(default_factory=dict, max_length=500)
    equations: dict[Identifier, Equation] = Field(default_factory=dict, max_length=1000)
    tables: dict[Identifier, Lookup] = Field(default_factory=dict, max_length=200)
    partners: Partners | None = None
    families: Families | None = None

    @field_validator("migration", mode="before")
    @classmethod
    def _false_switches_all_off(cls, given: Any) -> Any:
        if isinstance(given, dict) and (misplaced := given.keys() & KEYS_OF_ALL):
            raise ValueError(
                f"`{misplaced.pop()}` needs a flow. For every flow, use migration.all."
            )
        return {EVERY_FLOW: False} if given is False else given

    @field_validator("migration", mode="before")
    @classmethod
    def _forecast_as_all_says(cls, given: Any) -> Any:
        """Only here can a flow that names a default be told from one that names nothing."""
        every = given.get(EVERY_FLOW) if isinstance(given, dict) else None
        if not isinstance(every, dict):
            return given
        common = {key: every[key] for key in FORECAST_KEYS if key in every}
        flows = {name: {"enabled": True} if flow is True else flow for name, flow in given.items()}
        return {
            name: common | flow if isinstance(flow, dict) and not states_its_values(flow) else flow
            for name, flow in flows.items()
        }

    @field_validator("migration")
    @classmethod
    def _all_takes_few_keys(cls, flows: dict[str, Migration]) -> dict[str, Migration]:
        every = flows.get(EVERY_FLOW, Migration())
        if any(is_changed(every, key) for key in Migration.model_fields.keys() - KEYS_OF_ALL):
            keys = ", ".join(f"`{key}`" for key in KEYS_OF_ALL)
            raise ValueError(f"`all` takes only {keys}. Set the rest flow by flow.")
        return flows

    @model_validator(mode="after")
    def _net_is_of_all_flows(self) -> Self:
        for keys, series in self.series().items():
            if keys[-1] != EVERY_FLOW and any(one.net is not None for one in series.adjust):
                raise ValueError(
                    f"{'.'.join(keys)}.adjust: `net` is the balance of all flows. Put it in "
                    "migration.all.adjust, or give a `total`."
                )
        return self

    @field_serializer("migration", mode="wrap")
    def _all_as_written(self, flows: Any, serialise: SerializerFunctionWrapHandler) -> Any:
        tables = serialise(flows)
        if every := tables.get(EVERY_FLOW):
            # Spelt out, the other defaults would replace the flows' own settings in an override.
            kept = [key for key in KEYS_OF_ALL if is_changed(flows[EVERY_FLOW], key)]
            tables[EVERY_FLOW] = {
                k: v for k, v in every.items() if k in ("enabled", "adjust", *kept)
            }
        return tables

    def series(self) -> dict[tuple[str, ...], Series]:
        """Mortality, fertility and each table under `migration`, by the keys that lead to it."""
        return {
            ("mortality",): self.mortality,
            ("fertility",): self.fertility,
            **{("migration", name): flow for name, flow in self.migration.items()},
        }

    def built_on(self, parent: "Variant") -> Self:
        """Mark the adjustments that it adds, to act after inherited ones of a flow or of `all`."""
        inherited = {name: flow.adjust for name, flow in parent.migration.items()}
        layer = 1 + max((one.layer for some in inherited.values() for one in some), default=0)
        flows = {}
        for name, flow in self.migration.items():
            old = inherited.get(name, ())
            new = (one.in_layer(layer) for one in flow.adjust[len(old) :])
            flows[name] = flow.model_copy(update={"adjust": (*old, *new)})
        return self.model_copy(update={"migration": flows})

    def flow(self, name: str) -> Migration:
        """Its own table, or else one that is forecast as `all` says."""
        every = self.migration.get(EVERY_FLOW, Migration())
        common = {key: getattr(every, key) for key in FORECAST_KEYS}
        return self.migration.get(name) or Migration().model_copy(update=common)

    def flows(self, known: Iterable[str]) -> dict[str, Migration]:
        """The country's flows and the scenario's own, each with what `all` says."""
        every, flows = self.migration.get(EVERY_FLOW, Migration()), {}
        for name in dict.fromkeys([*known, *self.migration]):
            own = self.flow(name)
            enabled = every.enabled is not False if own.enabled is None else own.enabled
            adjust = sorted(own.adjust + every.adjust, key=lambda adjustment: adjustment.layer)
            both = {
                "enabled": enabled,
                "adjust": tuple(adjust),
                "errors": own.errors or every.errors,
            }
            flows[name] = own.model_copy(update=both)
        flows.pop(EVERY_FLOW, None)
        return flows


class Scenario(ScenarioWording, Variant):
    """A population, its assumptions, their variants, and what to measure."""

    format: Literal[1] = 1
    title: str = ""
    country: str | CountryFiles | None = None
    data: Path | None = None
    origins: tuple[Name, ...] = ()
    population: StartingPopulation | None = None

    start: CalendarYear | None = None
    observed_until: CalendarYear | None = None
    end: CalendarYear
    exposure: Annotated[float, Field(ge=0, le=0.5), Number] = 0.5

    engine: Literal["individuals", "cohorts"] = "individuals"
    sampled_events: bool = False
    scale: Annotated[float, Field(gt=0), Number] = 1.0
    seed: Annotated[int, Field(ge=0, lt=2**63), Number] = 1
    paths: Annotated[int, Field(ge=1, le=MOST_PATHS), Number] | None = None
    forecast_uncertainty: bool | tuple[Uncertain, ...] = True
    level: Annotated[int, Field(ge=1, le=99), Number] = LEVEL
    kept_paths: Count = 5
    paths_per_task: Count | None = None
    events: Literal["none", "sample", "all"] = "sample"
    sample_size: Count = 10_000

    pensions: ChoiceList = ()
    measures: ChoiceList = ()
    working_from: Annotated[int, Field(ge=0, le=50), Number] = WORKING_FROM
    who_pays_from: Annotated[int, Field(ge=1, le=65), Number] = WHO_PAYS_FROM
    who_pays_by: Name | None = None
    headline_years: tuple[CalendarYear, ...] = ()
    headline_measure: Annotated[str, Field(min_length=1)] | None = None
    only_variants: Annotated[tuple[Name, ...], OneOrMore] = ()
    align: Annotated[tuple[Alignment, ...], OneOrMore] = ()
    variants: Annotated[dict[Name, dict[str, Any]], Field(max_length=MOST_VARIANTS)] = Field(
        default_factory=dict
    )

    @field_validator("country", mode="wrap")
    @classmethod
    def _name_or_table(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        # Left to the union, a fault in the table would be reported as "not a string".
        if isinstance(given, Path):
            return str(given)
        return CountryFiles.model_validate(given) if isinstance(given, dict) else validate(given)

    @field_validator("forecast_uncertainty", mode="before")
    @classmethod
    def _all_none_or_some(cls, given: Any) -> Any:
        # Left to the union, a misspelt name would be reported as "not a boolean".
        for name in given if isinstance(given, list | tuple) else ():
            if name not in UNCERTAIN:
                raise ValueError(f"unknown source '{name}'. {suggest(str(name), UNCERTAIN)}")
        return [given] if given in UNCERTAIN else given

    def changes_of(self, variant: str) -> dict[str, Any]:
        """What a variant's own table sets. A title is no change."""
        return without_wording(self.variants.get(variant, {}), Wording)

    @property
    def varied(self) -> tuple[Uncertain, ...]:
        """What differs between the paths, besides their random events."""
        chosen = self.forecast_uncertainty if self.paths is not None else False
        return chosen if isinstance(chosen, tuple) else UNCERTAIN * chosen

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.country is None and self.population is None:
            raise ValueError("there are no people. Give a `country` or a [population].")
        if self.start is not None:
            self.check_years(self.start)
        if self.engine == "cohorts" and self.events == "all":
            raise ValueError("events: the cohort engine has no people to log. Use individuals.")
        return self

    def check_years(self, start: int) -> None:
        if self.end <= start:
            raise ValueError(f"end ({self.end}) must be after start ({start}). Raise `end`.")
        if self.end - start > MOST_YEARS:
            raise ValueError(f"end: a run covers at most {MOST_YEARS:,} years. Lower `end`.")
