"""Everything that decides how nets are shaped and trained."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from mortality_rnn.exceptions import NetError

Preset = Literal["paper", "pooled"]
SHORTEST_POOLED_WINDOW = 13


class Recipe(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    preset: Preset
    """paper: nets for each sex on raw log q. pooled: shared nets on centred log central rates."""
    window: int = Field(ge=1, le=200)
    layers: int = Field(ge=2, le=20)
    """Counting input and output, as the paper does."""
    width: int = Field(ge=1, le=2048)
    horizon: int = Field(ge=1, le=100)
    """Recursive steps in the loss."""
    batch: int = Field(ge=1, le=4096)
    steps: int = Field(ge=1)
    interval: int = Field(ge=1, le=100_000)
    """Steps between two records of the loss, checkpoints, and uses of the paper's rate rule."""
    learning_rate: float = Field(gt=0)
    members: int = Field(default=10, ge=1, le=1000)
    seed: int = Field(default=0, ge=0)
    hold_out_test_ages: bool = False

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.pooled and self.window < SHORTEST_POOLED_WINDOW:
            raise ValueError(f"a pooled window has at least {SHORTEST_POOLED_WINDOW} years")
        return self

    @property
    def pooled(self) -> bool:
        return self.preset == "pooled"

    @property
    def nets(self) -> int:
        """The paper's nets alternate: female, male, female, and so on."""
        return self.members if self.pooled else 2 * self.members

    @property
    def shortest_example(self) -> int:
        """Pooled nets also learn from windows that are followed by fewer years than `horizon`."""
        return self.window + (1 if self.pooled else self.horizon)

    def changed(self, **settings: Any) -> "Recipe":
        if unknown := settings.keys() - Recipe.model_fields.keys():
            known = ", ".join(name for name in Recipe.model_fields if name != "preset")
            raise NetError(f"unknown setting '{min(unknown)}'. Choose from: {known}.")
        try:
            return Recipe.model_validate({**self.model_dump(), **settings})
        except ValidationError as error:
            fault = error.errors()[0]
            if not fault["loc"]:
                raise NetError(f"{fault['ctx']['error']}.") from None
            cause = fault["msg"].replace("Input should", "must")
            raise NetError(f"{fault['loc'][0]}: {cause}, not {fault['input']!r:.80}.") from None


PAPER = Recipe(
    preset="paper",
    window=40,
    layers=6,
    width=64,
    horizon=10,
    batch=16,
    steps=270_000,
    interval=10_000,
    learning_rate=1e-4,
    hold_out_test_ages=True,
)
POOLED = Recipe(
    preset="pooled",
    window=15,
    layers=4,
    width=32,
    horizon=20,
    batch=96,
    steps=1500,
    interval=250,
    learning_rate=5e-3,
)
PRESETS: dict[str, Recipe] = {"paper": PAPER, "pooled": POOLED}
