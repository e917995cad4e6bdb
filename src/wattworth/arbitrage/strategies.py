"""The strategies, as one table. A built-in strategy is added here: give it a row in `STRATEGIES`."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from wattworth.arbitrage.forecasting.baselines import (
    RECENT_DAYS,
    EarlierAuction,
    MeanOfDays,
    MeanOfSimilarDays,
    OwnColumn,
)
from wattworth.arbitrage.imitation.settings import CLASSIFIERS
from wattworth.arbitrage.market import EXAA
from wattworth.errors import InputError, suggest
from wattworth.study import is_plugin, load_plugin

if TYPE_CHECKING:
    from wattworth.arbitrage.forecasting.inputs import Input
    from wattworth.arbitrage.forecasting.model import PriceForecaster

OPTIMUM = "optimum"
BASELINE = "similar-days"
"""The simple strategy that any other has to beat."""

Kind = Literal["optimum", "shift", "classifier", "day-ahead classifier", "forecaster", "rule"]

Columns = Literal["prices", "powers", "day-ahead", "all"]
"""What a strategy sees beside the day-ahead prices: nothing, load, generation and weather, all but the other
markets and the plant, or all."""

_TRAINING_DAYS = 56
_PLUGIN_HISTORY_DAYS = 28
_MOST_HISTORY_DAYS = 7300
_PLUGIN_CURE = (
    "Give a class that takes no arguments and has predict(known, times) or "
    "bid(known, times, battery, level), or a scikit-learn classifier."
)


@dataclass(frozen=True)
class ForecasterSetup:
    """What a forecaster is made from: whose holidays count, a seed, and the columns beside the prices."""

    country: str | None
    seed: int
    inputs: "list[Input]"


@dataclass(frozen=True)
class Strategy:
    """A way to run the battery.

    Attributes:
        name: Its name in the setting `strategies`.
        kind: How it decides, which chooses the cells that run it.
        history_days: The whole days of prices that it needs before its first trade.
        columns: The columns that it sees.
        column: The column whose values it bids on as they are, if any.
        factory: Makes its forecaster, unfitted. Only the kind `forecaster` has one.
        mean_days: At the other markets' gates it expects the means of so many days; None for regressions.
        delay_days: The days by which a shift lags behind the optimum.
        classifier: The name of the classifier that it trains, or the path of the user's own.
        by_default: Whether it runs when the user names no strategies.
        plugins: The import paths of the user's code that it is made of.
    """

    name: str
    kind: Kind
    history_days: int = 0
    columns: Columns = "prices"
    column: str | None = None
    factory: "Callable[[ForecasterSetup], PriceForecaster] | None" = field(default=None, compare=False)
    mean_days: int | None = None
    delay_days: int = 0
    classifier: str | None = None
    by_default: bool = False
    plugins: tuple[str, ...] = ()

    @property
    def tradable(self) -> bool:
        """Whether all of a day's trades are decided before its auction closes."""
        return self.kind in ("forecaster", "rule", "day-ahead classifier")

    @property
    def learns(self) -> bool:
        """Whether it may be fitted to a long history and to other columns than the prices."""
        return self.columns != "prices"

    @classmethod
    def named(cls, name: str) -> "Strategy":
        """Return a built-in strategy, that of `column:NAME`, or that of a plug-in's `module:attribute`."""
        if name in STRATEGIES:
            return STRATEGIES[name]
        if column := own_column(name):
            return cls(name, "forecaster", column=column, factory=partial(_own_column, column))
        if is_plugin(name):
            return _plugin_strategy(name)
        raise InputError(f"There is no strategy '{name}'. {suggest(name, [*NAMES, 'column:NAME'])}")


def _price_model(setup: ForecasterSetup) -> "PriceForecaster":
    from wattworth.arbitrage.forecasting.ensemble import PriceEnsemble

    return PriceEnsemble(setup.country, setup.seed, setup.inputs)


def _earlier_auction(_: ForecasterSetup) -> "PriceForecaster":
    return EarlierAuction()


def _similar_days(setup: ForecasterSetup) -> "PriceForecaster":
    return MeanOfSimilarDays(setup.country)


def _mean_of_days(days: int, _: ForecasterSetup) -> "PriceForecaster":
    return MeanOfDays(days)


def _own_column(column: str, _: ForecasterSetup) -> "PriceForecaster":
    return OwnColumn(column)


def _own_forecaster(path: str, _: ForecasterSetup) -> "PriceForecaster":
    forecaster: PriceForecaster = deepcopy(plugin_instance(path))
    return forecaster


_usual_forecaster = partial(Strategy, kind="forecaster", by_default=True)

STRATEGIES: dict[str, Strategy] = {
    strategy.name: strategy
    for strategy in (
        Strategy(OPTIMUM, "optimum"),
        _usual_forecaster("forecast", history_days=_TRAINING_DAYS, columns="day-ahead", factory=_price_model),
        _usual_forecaster("exaa", history_days=1, column=EXAA, factory=_earlier_auction, mean_days=28),
        _usual_forecaster(BASELINE, history_days=RECENT_DAYS, factory=_similar_days, mean_days=28),
        _usual_forecaster("mean-28-days", history_days=28, factory=partial(_mean_of_days, 28), mean_days=28),
        _usual_forecaster("yesterday", history_days=1, factory=partial(_mean_of_days, 1), mean_days=1),
        Strategy("shift-day", "shift", delay_days=1, by_default=True),
        Strategy("shift-week", "shift", delay_days=7, by_default=True),
        *(
            Strategy(
                name, "classifier", _TRAINING_DAYS, "powers", classifier=name, by_default=name == "logistic"
            )
            for name in CLASSIFIERS
        ),
        *(
            Strategy(
                f"day-ahead-{name}", "day-ahead classifier", _TRAINING_DAYS, "day-ahead", classifier=name
            )
            for name in CLASSIFIERS
        ),
    )
}
"""Every built-in strategy by its name, in the order in which reports list them."""

GROUPS = {"thesis": [name for name, each in STRATEGIES.items() if each.kind in ("shift", "classifier")]}
"""The names that stand for several strategies."""

NAMES = (*STRATEGIES, *GROUPS)


def resolve(names: tuple[str, ...]) -> list[Strategy]:
    """Look up each name once, the optimum first. No names stand for the strategies that run by default."""
    names = names or tuple(name for name, strategy in STRATEGIES.items() if strategy.by_default)
    spelled_out = [member for name in names for member in GROUPS.get(name, [name])]
    return [Strategy.named(name) for name in dict.fromkeys([OPTIMUM, *spelled_out])]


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


def _plugin_strategy(path: str) -> Strategy:
    """Tell the kind of a user's strategy by the methods that it has."""
    own = plugin_instance(path)
    if hasattr(own, "predict_proba") or hasattr(own, "decision_function"):
        return Strategy(path, "classifier", _TRAINING_DAYS, "powers", classifier=path, plugins=(path,))
    if hasattr(own, "get_params") or not (hasattr(own, "bid") or hasattr(own, "predict")):
        raise InputError(f"'{path}' is no strategy. {_PLUGIN_CURE}")
    days = getattr(own, "history_days", _PLUGIN_HISTORY_DAYS)
    if not isinstance(days, int) or not 0 <= days <= _MOST_HISTORY_DAYS:
        raise InputError(
            f"'{path}' has history_days = {days!r}. Give a whole number from 0 to {_MOST_HISTORY_DAYS}."
        )
    if hasattr(own, "bid"):
        return Strategy(path, "rule", days, "all", plugins=(path,))
    return Strategy(path, "forecaster", days, "all", factory=partial(_own_forecaster, path), plugins=(path,))
