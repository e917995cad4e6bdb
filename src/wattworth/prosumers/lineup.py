"""From the names in the settings to the pipelines that have to run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wattworth.errors import InputError, suggest
from wattworth.prosumers import pipelines
from wattworth.prosumers.pipelines import Ensemble, Recipe
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.study import is_plugin, load_plugin

GROUP_SIZE = 16
"""The most homes that share a `pooled` model, which bounds a worker's memory."""


@dataclass(frozen=True)
class Lineup:
    """The `reported` pipelines, the `singles` that they need, and the one that is `operated` day by day."""

    reported: tuple[str, ...]
    singles: tuple[str, ...]
    recipes: Mapping[str, Recipe]
    ensembles: Mapping[str, Ensemble]
    operated: str

    @classmethod
    def of(cls, settings: ProsumerSettings) -> "Lineup":
        """Resolve every name, or raise an `InputError` for one that means nothing."""
        reported = _expand(settings.pipelines, pipelines.THESIS)
        catalogue = {**pipelines.ENSEMBLES, **settings.ensembles}
        named = [name for name in reported if name not in catalogue]
        _check(named, settings, "pipelines")
        ensembles = {name: _filled(catalogue[name], named) for name in reported if name in catalogue}
        for name, ensemble in ensembles.items():
            _check(ensemble.members, settings, f"ensembles.{name}.members")
        singles = _expand([*named, *(name for ensemble in ensembles.values() for name in ensemble.members)])
        operated = settings.operate or ("quantile" if "quantile" in singles else (named or singles)[-1])
        _check([operated], settings, "operate")
        return cls(reported, singles, {**pipelines.RECIPES, **settings.recipes}, ensembles, operated)

    def days_needed(self, name: str) -> int:
        """Return the days of history that a pipeline needs: for an ensemble, the most of any member."""
        members = self.ensembles[name].members if name in self.ensembles else (name,)
        return max(pipelines.days_needed(member, self.recipes.get(member)) for member in members)


def _expand(names: Sequence[str], thesis: Sequence[str] = pipelines.THESIS_SINGLES) -> tuple[str, ...]:
    """Spell out the name `thesis`, and keep each name once."""
    each = (one for name in names for one in (thesis if name == "thesis" else (name,)))
    return tuple(dict.fromkeys(each))


def _check(names: Sequence[str], settings: ProsumerSettings, key: str) -> None:
    singles = (*pipelines.SINGLES, *settings.recipes)
    ensembles = (*pipelines.ENSEMBLES, *settings.ensembles)
    for name in names:
        if name in ensembles:
            raise InputError(
                f"{key}: '{name}' is an ensemble. Name a single pipeline here, such as quantile."
            )
        if is_plugin(name):
            if not callable(load_plugin(name)):
                raise InputError(f"{key}: {name} is no function. Name one that takes `past` and `future`.")
        elif name not in singles:
            choices = (*singles, *ensembles, "thesis") if key == "pipelines" else singles
            raise InputError(f"{key}: there is no pipeline '{name}'. {suggest(name, choices)}")


def _filled(ensemble: Ensemble, others: Sequence[str]) -> Ensemble:
    """Give an ensemble without members the run's other pipelines; an average omits baselines if it can."""
    members = _expand(ensemble.members)
    if not members:
        learned = [name for name in others if name not in pipelines.BASELINES]
        baselines = [name for name in others if name in pipelines.BASELINES]
        learned.sort(key=lambda name: name not in pipelines.DISTRIBUTIONS)
        averages_learned = ensemble.combine != "auto" and len(learned) > 1
        members = (*learned, *(() if averages_learned else baselines))
        members = members if len(members) > 1 else pipelines.DEFAULT_MEMBERS
    return ensemble.model_copy(update={"members": members})


def pools(steps: Mapping[str, float]) -> list[list[str]]:
    """Deal homes, given with their step lengths, into groups of one step length and at most `GROUP_SIZE`."""
    groups = []
    for step in dict.fromkeys(steps.values()):
        names = [name for name in steps if steps[name] == step]
        count = -(-len(names) // GROUP_SIZE)
        groups += [names[first::count] for first in range(count)]
    return groups
