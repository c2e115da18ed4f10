"""All that the rest of the program may know of a rate law. Its name is only the key under which it is found."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from estimator.catalogue.draft import Draft
from estimator.data.interpretation.column_names import is_acidity, is_catalyst
from estimator.data.interpretation.roles import Roles
from estimator.findings import Finding
from estimator.kinetics.model import Model

LEVENSPIEL = "Levenspiel, Chemical Reaction Engineering, 3rd ed. (1999), chapter 3"


def no_intermediate(roles: Roles) -> bool:
    return not roles.intermediates


def one_reactant(roles: Roles) -> bool:
    return not roles.intermediates and len(roles.reactants) == 1


def several_reactants(roles: Roles) -> bool:
    return not roles.intermediates and len(roles.reactants) > 1


def never(roles: Roles) -> bool:
    return False


def key_charged(roles: Roles) -> bool:
    return roles.key_charged


@dataclass(frozen=True)
class LawSpec:
    """`write` puts the law's reactions into a draft, and `suits` says when `compare` tries it unasked."""

    summary: str
    write: Callable[[Draft], None]
    family: str
    reference: str
    suits: Callable[[Roles], bool] = no_intermediate
    in_rates: Callable[[Roles], bool] = never  # whether initial rates alone can show it, where it suits
    reactants: int = 1  # these three say what it needs where no data show the roles
    intermediates: int = 0
    products: int = 1
    species_orders: bool = False  # whether n_X is its own order in X, and so not a condition's
    reactant_alone: bool = True  # whether, fitted by itself to a chain of steps, it describes just the reactant
    checks: tuple[Callable[[Model, Collection[str]], Iterable[Finding]], ...] = ()  # given the columns that are fitted
    mechanism: str | None = None  # by which a polymer's chains grow
    general: bool = False  # whether it holds simpler laws as special cases, so that features are tried on it first
    further: bool = False  # whether it waits for a wider search, even where it suits the data
    sites: bool = False  # whether it writes `Draft.occupied` and `Draft.vacant`, where inhibitors then act
    refuses: tuple[str, ...] = ()  # the features that have no meaning for it
    # Whether these features would only restate the law, or another one, on such data. A search then passes them by.
    restated_by: Callable[[Collection[str], Roles], bool] = lambda features, roles: False

    def is_tried(self, roles: Roles) -> bool:
        return self.suits(roles) and (roles.timed or self.in_rates(roles))

    def with_orders(
        self, charged: Sequence[str], stated: Sequence[str], constants: Collection[str]
    ) -> tuple["LawSpec", dict[str, str]]:
        """The law and its modifiers with no data, where a constant n_X gives an order to X, one of those `stated`.

        A law with `species_orders` takes every such charge but a catalyst as a reactant.
        """
        ordered = [name for name in stated if f"n_{name}" in constants and not is_acidity(name)]
        if not self.species_orders:
            return self, dict.fromkeys(ordered, "order")
        reactants = [name for name in ordered if name in charged and not is_catalyst(name)]
        modifiers = {name: "order" for name in ordered if name not in reactants}
        return replace(self, reactants=max(len(reactants), self.reactants)), modifiers

    def roles_for(self, charged: Sequence[str], measured: Sequence[str] | None = None) -> Roles:
        """The roles with no data to show them: the first charges react, and the other species are formed.

        R and S stand in for what is lacking. Where nothing is to be `measured`, the law names what it forms.
        """
        reactants, seeded = tuple(charged[: self.reactants]) or ("A",), len(charged) > 1
        if measured is None:
            return Roles(reactants, seeded=seeded)
        formed = [name for name in dict.fromkeys((*charged, *measured)) if name not in reactants]
        lacking = max(self.intermediates + self.products - len(formed), 0)
        spare = [name for name in "RSU" if name not in (*reactants, *formed)][:lacking]
        formed = sorted(formed + spare) if formed == ["S"] else formed + spare
        middle = len(formed) - self.products if self.intermediates else 0
        ratios = dict.fromkeys((*reactants[1:], *formed), 1.0)
        return Roles(reactants, tuple(formed[:middle]), tuple(formed[middle:]), ratios, seeded=seeded)
