"""The ways to choose a few statistics, and the trial of each on years that it never saw."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats, Indices
from wattworth.parameters.cnr import CNRSelector, distinct_columns, split_rows, unit_range
from wattworth.parameters.penalised import elastic_net, lasso, lasso_lars
from wattworth.parameters.regression import Fits, Regressions
from wattworth.parameters.settings import CnrSettings
from wattworth.settings import Settings
from wattworth.study import CellResult, FittedModel, is_plugin, load_plugin

_MOST_UNDEFINED = 0.05


@dataclass(frozen=True)
class SelectionProblem:
    """Statistics without gaps, the capacity that they are to explain, and the groups of near copies."""

    statistics: pd.DataFrame
    capacity_mw: "pd.Series[float]"
    groups: Indices
    sizes: Sequence[int]
    cnr: CnrSettings | None
    seed: int


@dataclass(frozen=True)
class Selection:
    """The statistics chosen for each size.

    `relevant` counts those that the selector does not rule out, if it rules out any. `chain` is CNR's best
    coherent chain.
    """

    by_size: Mapping[int, Sequence[str]]
    relevant: int | None = None
    chain: Sequence[str] = ()


def cnr(problem: SelectionProblem) -> Selection:
    """Take the model with the best performance index at each size."""
    options = problem.cnr.model_dump() if problem.cnr else {}
    selector = CNRSelector(max(problem.sizes), random_state=problem.seed, **options)
    selector.fit(problem.statistics, problem.capacity_mw, problem.groups)
    names = problem.statistics.columns
    by_size = {size: list(names[selector.models_[size][0]]) for size in problem.sizes}
    return Selection(by_size, len(selector.candidates_), list(names[selector.chain_]))


def forward(problem: SelectionProblem) -> Selection:
    """Add, again and again, the statistic that lowers the squared error most."""
    regressions = Regressions.of(problem.statistics.to_numpy(), np.asarray(problem.capacity_mw))
    chosen = np.empty(0, dtype=np.intp)
    for _ in range(max(problem.sizes)):
        others = np.setdiff1d(np.arange(problem.statistics.shape[1]), chosen)
        subsets = np.column_stack([np.tile(chosen, (len(others), 1)), others])
        chosen = subsets[regressions.fit(subsets).unexplained.argmin()]
    return Selection(_leading(problem, chosen))


def _penalised(fit: Callable[..., Floats], problem: SelectionProblem) -> Selection:
    """Rank by the size of the coefficients, on statistics scaled from 0 to 1, at the cross-validated penalty.

    Those with a coefficient of zero follow in the order in which a weaker penalty would admit them.
    """
    features = unit_range(problem.statistics.to_numpy())
    capacity_mw = problem.capacity_mw.to_numpy()
    target = (capacity_mw - capacity_mw.mean()) / (capacity_mw.std() or 1)
    coefficients = fit(features, target, split_rows(len(target), problem.groups, problem.seed))
    residuals = target - features @ coefficients
    ranking = np.lexsort((-np.abs((residuals - residuals.mean()) @ features), -np.abs(coefficients)))
    return Selection(_leading(problem, ranking), int(np.count_nonzero(coefficients)))


def _leading(problem: SelectionProblem, ranking: Indices) -> dict[int, list[str]]:
    return {size: list(problem.statistics.columns[ranking[:size]]) for size in problem.sizes}


def _users(path: str, problem: SelectionProblem) -> Selection:
    """Call `function(statistics, capacity_mw, size)`, which returns the names of `size` columns."""
    function = load_plugin(path)
    by_size = {}
    for size in problem.sizes:
        names = list(function(problem.statistics.copy(), problem.capacity_mw.copy(), size))
        if len(names) != size or len(set(names) & set(problem.statistics.columns)) != size:
            raise InputError(f"{path} returned {names}. Return the names of {size} different columns.")
        by_size[size] = names
    return Selection(by_size)


_BUILT_IN: dict[str, Callable[[SelectionProblem], Selection]] = {
    "cnr": cnr,
    "lasso": partial(_penalised, lasso),
    "lasso-lars": partial(_penalised, lasso_lars),
    "elastic-net": partial(_penalised, elastic_net),
    "forward": forward,
}


def select(selector: str, problem: SelectionProblem) -> Selection:
    """Run a built-in selector, or a user's own."""
    return _users(selector, problem) if is_plugin(selector) else _BUILT_IN[selector](problem)


class Trial(Settings):
    """How a selector is tried."""

    selector: str
    sizes: tuple[int, ...]
    folds: int
    cnr: CnrSettings | None
    seed: int


def run_trial(trial: Trial, statistics: pd.DataFrame, bundles: pd.DataFrame) -> CellResult:
    """Hold out each group of years in turn, then choose once more from all years.

    `bundles` has the columns `year`, `family` and `capacity_mw`. The tables `models`, `effects` and `chain`
    describe the last choice, and `folds` the earlier ones. `predictions` holds each bundle's capacity as
    the largest model predicted it while it was held out; `test_mae_mw` is the error of such predictions.
    """
    folds, predicted_mw = _hold_out(trial, statistics, bundles)
    errors_mw = predicted_mw.sub(bundles["capacity_mw"].to_numpy(), axis=0).abs().mean()
    problem = _selection_problem(trial, statistics, bundles)
    selection = select(trial.selector, problem)
    largest = max(trial.sizes)

    refits = _Refits(problem, [*selection.by_size.values(), selection.chain])
    models = pd.DataFrame(refits.model_row(names) for names in selection.by_size.values())
    tables = {
        "models": models.assign(test_mae_mw=models["size"].map(errors_mw)),
        "effects": pd.concat(
            [refits.effects(names) for names in selection.by_size.values()], ignore_index=True
        ),
        "folds": folds,
        "predictions": pd.DataFrame(
            {"capacity_mw": bundles["capacity_mw"].to_numpy(), "predicted_mw": predicted_mw[largest]}
        ),
    }
    if chain := selection.chain:
        r2 = [refits.fit(chain[: link + 1]).r2[0] for link in range(len(chain))]
        tables["chain"] = pd.DataFrame({"statistic": chain, "r2": r2})
    metrics = {"test_mae_mw": float(errors_mw.mean()), "statistics": problem.statistics.shape[1]}
    if selection.relevant is not None:
        metrics["selectivity"] = 1 - selection.relevant / metrics["statistics"]

    inputs = statistics[list(selection.by_size[largest])]
    predictor = make_pipeline(SimpleImputer(strategy="median"), StandardScaler(), LinearRegression())
    predictor.fit(inputs, bundles["capacity_mw"])
    return CellResult(metrics, tables, FittedModel.of(predictor, inputs.head()))


def _hold_out(
    trial: Trial, statistics: pd.DataFrame, bundles: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each fold's choices and errors, and the held-out predictions with a column per size."""
    actual_mw = bundles["capacity_mw"].to_numpy()
    groups = _groups(bundles)
    predicted_mw = {size: np.empty(len(bundles)) for size in trial.sizes}
    folds = []
    for train, test in GroupKFold(min(trial.folds, groups.max() + 1)).split(groups, groups=groups):
        problem = _selection_problem(trial, statistics.iloc[train], bundles.iloc[train])
        by_size = select(trial.selector, problem).by_size
        refits = _Refits(problem, by_size.values())
        unseen = statistics[refits.names].to_numpy()[test]
        years = "+".join(bundles["year"].iloc[test].unique())
        for size, names in by_size.items():
            predicted_mw[size][test] = refits.predict(names, unseen)
            error_mw = np.abs(predicted_mw[size][test] - actual_mw[test]).mean()
            folds.append(
                {"held_out": years, "size": size, "parameters": " ".join(names), "test_mae_mw": error_mw}
            )
    by_fold = pd.DataFrame(folds).sort_values(["held_out", "size"], ignore_index=True)
    return by_fold, pd.DataFrame(predicted_mw)


def _groups(bundles: pd.DataFrame) -> Indices:
    """Number the sets of near copies: the years, or the families if there is only one year."""
    return pd.factorize(bundles["year" if bundles["year"].nunique() > 1 else "family"])[0]


def _selection_problem(trial: Trial, statistics: pd.DataFrame, bundles: pd.DataFrame) -> SelectionProblem:
    """Leave out statistics that are often undefined, constant or repeated; fill gaps with the median."""
    table = statistics.to_numpy(dtype=float, copy=True)
    gaps = np.isnan(table).mean(axis=0)
    for column in np.flatnonzero(gaps):
        values = table[:, column]
        if gaps[column] > _MOST_UNDEFINED:
            values[:] = 0  # It is then left out as a constant.
        else:
            values[np.isnan(values)] = np.nanmedian(values)
    kept = distinct_columns(table)
    usable = pd.DataFrame(table[:, kept], statistics.index, statistics.columns[kept], copy=False)
    if (most := min(usable.shape[1], len(usable) - 2)) < max(trial.sizes):
        raise InputError(
            f"sizes: the bundles differ too little for more than {most} statistics. Ask for fewer."
        )
    return SelectionProblem(
        usable, bundles["capacity_mw"], _groups(bundles), trial.sizes, trial.cnr, trial.seed
    )


class _Refits:
    """Least squares for any of a selector's `choices`. `names` lists the statistics in all of them."""

    def __init__(self, problem: SelectionProblem, choices: Iterable[Sequence[str]]) -> None:
        self.names = list(dict.fromkeys(name for choice in choices for name in choice))
        self._table = problem.statistics[self.names].to_numpy()
        self._capacity_mw = np.asarray(problem.capacity_mw)
        self._regressions = Regressions.of(self._table, self._capacity_mw)

    def fit(self, names: Sequence[str]) -> Fits:
        return self._regressions.fit(np.array([[self.names.index(name) for name in names]], dtype=np.intp))

    def predict(self, names: Sequence[str], table: Floats) -> Floats:
        """Predict the capacity for rows with the columns `self.names`. Gaps get the training median."""
        fit = self.fit(names)
        inputs = table[:, fit.subsets[0]]
        if (gaps := np.isnan(inputs)).any():
            inputs = np.where(gaps, np.median(self._table[:, fit.subsets[0]], axis=0), inputs)
        return np.asarray(fit.intercepts + inputs @ fit.coefficients[0])

    def effects(self, names: Sequence[str]) -> pd.DataFrame:
        """Return how far one standard deviation of each statistic moves the capacity, all else equal."""
        effects_mw = self.fit(names).standardised[0] * self._capacity_mw.std()
        return pd.DataFrame({"size": len(names), "statistic": names, "effect_mw": effects_mw})

    def model_row(self, names: Sequence[str]) -> dict[str, Any]:
        fit = self.fit(names)
        return {
            "size": len(names),
            "parameters": " ".join(names),
            "train_mae_mw": np.abs(self.predict(names, self._table) - self._capacity_mw).mean(),
            "r2": fit.r2[0],
            "aic": fit.aic[0],
            "bic": fit.bic[0],
        }
