"""The strategies by name: of what kind each is, and how much history it needs."""

from dataclasses import dataclass
from typing import Any, Literal

from wattworth.arbitrage.imitation.settings import CLASSIFIERS
from wattworth.arbitrage.market import EXAA
from wattworth.arbitrage.settings import SHIFTS, STRATEGIES
from wattworth.errors import InputError, suggest
from wattworth.study import is_plugin, load_plugin

OPTIMUM = "optimum"
BASELINE = "mean-28-days"
MEAN_DAYS = {"yesterday": 1, "mean-28-days": 28}
USUAL = ("forecast", "exaa", "mean-28-days", "yesterday", "shift-day", "shift-week", "logistic")
_TRAINING_DAYS = 56
_PLUGIN_HISTORY_DAYS = 28
_PLUGIN_CURE = (
    "Give a class that takes no arguments and has predict(known, times) or "
    "bid(known, times, battery, level), or a scikit-learn classifier."
)


@dataclass(frozen=True)
class Strategy:
    """A way to run the battery, and the whole days of prices that it needs before its first trade."""

    name: str
    kind: Literal["optimum", "shift", "classifier", "forecaster", "rule"]
    history_days: int = 0
    plugins: tuple[str, ...] = ()

    @property
    def tradable(self) -> bool:
        """Whether all of a day's trades are decided before its auction closes."""
        return self.kind in ("forecaster", "rule")

    @property
    def learns(self) -> bool:
        """Whether it may be fitted to a long history and to other columns than the prices."""
        return self.name == "forecast" or self.kind == "classifier" or bool(self.plugins)

    @property
    def column(self) -> str | None:
        """The column whose values it bids on as they are."""
        return EXAA if self.name == "exaa" else own_column(self.name)

    @property
    def delay_days(self) -> int:
        return SHIFTS.get(self.name, 0)

    @classmethod
    def named(cls, name: str) -> "Strategy":
        if name == OPTIMUM:
            return cls(name, "optimum")
        if name in SHIFTS:
            return cls(name, "shift")
        if name in CLASSIFIERS:
            return cls(name, "classifier", _TRAINING_DAYS)
        if name == "forecast":
            return cls(name, "forecaster", _TRAINING_DAYS)
        if name == "exaa":
            return cls(name, "forecaster", 1)
        if name in MEAN_DAYS or own_column(name):
            return cls(name, "forecaster", MEAN_DAYS.get(name, 0))
        if not is_plugin(name):
            raise InputError(f"There is no strategy '{name}'. {suggest(name, [*STRATEGIES, 'column:NAME'])}")
        return cls._of_user(name)

    @classmethod
    def _of_user(cls, path: str) -> "Strategy":
        own = plugin_instance(path)
        if hasattr(own, "predict_proba") or hasattr(own, "decision_function"):
            return cls(path, "classifier", _TRAINING_DAYS, (path,))
        if hasattr(own, "get_params") or not (hasattr(own, "bid") or hasattr(own, "predict")):
            raise InputError(f"'{path}' is no strategy. {_PLUGIN_CURE}")
        days = getattr(own, "history_days", _PLUGIN_HISTORY_DAYS)
        if not isinstance(days, int) or not 0 <= days <= 7300:
            raise InputError(f"'{path}' has history_days = {days!r}. Give a whole number from 0 to 7300.")
        return cls(path, "rule" if hasattr(own, "bid") else "forecaster", days, (path,))


def resolve(names: tuple[str, ...]) -> list[Strategy]:
    """Look up each name once, the optimum first. `thesis` stands for the shifts and the classifiers."""
    spelled = [part for name in names for part in ((*SHIFTS, *CLASSIFIERS) if name == "thesis" else (name,))]
    return [Strategy.named(name) for name in dict.fromkeys([OPTIMUM, *spelled])]


def own_column(name: str) -> str | None:
    """Return the NAME in `column:NAME`."""
    return name.removeprefix("column:") if name.startswith("column:") else None


def plugin_instance(path: str) -> Any:
    """Load a user's object, or make one if the path names a class or a function without arguments."""
    found = load_plugin(path)
    try:
        return found() if callable(found) else found
    except TypeError as error:
        raise InputError(f"Cannot make '{path}' without arguments: {error}. {_PLUGIN_CURE}") from error
