"""Each parameter's dimension, inferred from the expressions that use it.

A dimension is a product of powers of *bases*: concentration, time, and whatever else the data or the fixed numbers of
the model bring. Sums, rates and function arguments give linear equations in the unknown powers. A fitted order makes
a power depend on that order, so the equations are solved at trial orders, and the dependence is read off.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from estimator.kinetics.expressions.tree import ZERO, Expr, Name, Number, Op, evaluate, names, total, walk
from estimator.kinetics.model import TEMPERATURE, TIME, TOTAL_PRESSURE, Model

CONCENTRATION = "concentration"
PRESSURE = "pressure"

Powers = Mapping[str, float]
_Form = dict[Expr | str, float]  # powers of bases (strings) and of the unknown dimensions of names and numbers

_PURE_NUMBERS = {0.0, 0.25, 0.5, 100.0, *map(float, range(1, 11))}  # any other number may hide a unit, as 8.314 does


@dataclass(frozen=True)
class Dimension:
    """The power of each base, as an expression in the fitted orders. A base may be a fixed constant or a number.

    `sure` is false where the expressions contradict each other or leave the dimension open, and where it is not linear
    in the orders.
    """

    powers: Mapping[str | Expr, Expr]
    sure: bool


@dataclass(frozen=True)
class Dimensions:
    of: Mapping[str, Dimension]
    orders: frozenset[str]
    contradicted: tuple[str, ...]


def known_dimensions(model: Model) -> dict[str, Powers]:
    """Those of the species, the pressures and the reserved names."""
    known: dict[str, Powers] = {TIME: {TIME: 1}, TEMPERATURE: {TEMPERATURE: 1}}
    known |= {name: {CONCENTRATION: 1} for name in (*model.species, *model.pools, *model.charges)}
    known |= {name: {} for name in model.states}
    return known | {name: {PRESSURE: 1} for name in (*model.pressures, *([TOTAL_PRESSURE] if model.gas else []))}


def demands_of(model: Model) -> list[tuple[Expr, Powers | str]]:
    """The expressions whose dimension the chemistry settles, whatever is measured."""
    demands: list[tuple[Expr, Powers | str]] = []
    for step in model.reactions:
        demands.append((step.rate, {CONCENTRATION: 1, TIME: -1}))
        demands += [(coefficient, {}) for coefficient in (*step.reactants.values(), *step.products.values())]
    demands += [(pool.share, {}) for pool in model.pools.values()]
    for state in model.states.values():
        demands += [(state.start, {}), (state.rate, {TIME: -1})]
    demands += [(start, {CONCENTRATION: 1}) for start in model.initial.values()]
    demands += [(model.delay, {TIME: 1})] if model.delay else []
    demands += [(model.gas.inerts, {}), (model.gas.pressure_ratio, {})] if model.gas else []
    return demands


def infer_dimensions(
    demands: Sequence[tuple[Expr, Powers | str]],
    known: Mapping[str, Powers],
    fixed: Mapping[str, float],
    fitted: Collection[str],
) -> Dimensions:
    """Solve for the `fitted` names. Each demand is an expression and its dimension, or the name that it defines."""
    nodes = list(walk(*(expression for expression, _ in demands)))
    exponents = [node.args[1] for node in nodes if isinstance(node, Op) and node.op == "^"]
    exponents = list(dict.fromkeys(exponent for exponent in exponents if set(names(exponent)) <= {*fixed, *fitted}))
    parts = {exponent: _split(exponent) for exponent in exponents if set(names(exponent)) & set(fitted)}
    variable = list(dict.fromkeys(order for order, _, _ in parts.values()))
    # Irrational trial orders, so that no two dimensions agree by accident.
    trial = {order: 1 + (index + 2) ** 0.5 % 0.37 for index, order in enumerate(variable)}

    def solve(orders: Mapping[Expr, float]) -> _Equations:
        values = {exponent: evaluate(exponent, fixed) for exponent in exponents if exponent not in parts}
        values |= {exponent: sign * orders[order] + offset for exponent, (order, sign, offset) in parts.items()}
        return _Equations(demands, known, fitted, values)

    solved = solve(trial)
    shifted = {order: solve(trial | {order: trial[order] + 1}) for order in variable}
    farther = solve({order: value + 2 for order, value in trial.items()}) if variable else solved

    def dimension(name: str) -> Dimension:
        form = solved.reduced({Name(name): 1.0})
        others = {order: equations.reduced({Name(name): 1.0}) for order, equations in shifted.items()}
        is_open = [base for base in form if isinstance(base, Name) and base.name in fitted]
        powers, linear, far = {}, True, farther.reduced({Name(name): 1.0})
        for base in form.keys() - is_open:
            slopes = {order: round(other.get(base, 0.0) - form[base], 9) for order, other in others.items()}
            constant = round(form[base] - sum(slope * trial[order] for order, slope in slopes.items()), 7)
            linear &= abs(form[base] + 2 * sum(slopes.values()) - far.get(base, 0.0)) < 1e-6
            powers[base] = constant + total(slope * order for order, slope in slopes.items())
        ordered = {base: powers[base] for base in sorted(powers, key=str) if powers[base] != ZERO}
        return Dimension(ordered, linear and not is_open and name not in solved.contradicted)

    return Dimensions(
        of={
            name: dimension(name) for name in (*fitted, *fixed, *(name for _, name in demands if isinstance(name, str)))
        },
        orders=frozenset(names(*variable)) & frozenset(fitted),
        contradicted=tuple(name for name in fitted if name in solved.contradicted),
    )


def _split(exponent: Expr) -> tuple[Expr, float, float]:
    """An exponent as sign·order + offset, so that n and n - 1 move together."""
    match exponent:
        case Op("+" | "-" as op, (order, Number(offset))):
            return order, 1.0, offset if op == "+" else -offset
        case Op("+" | "-" as op, (Number(offset), order)):
            return order, 1.0 if op == "+" else -1.0, offset
    return exponent, 1.0, 0.0


def _as_form(powers: Powers) -> _Form:
    return dict[Expr | str, float](powers.items())


def _combine(*terms: tuple[float, _Form]) -> _Form:
    form: _Form = defaultdict(float)
    for factor, term in terms:
        for base, power in term.items():
            form[base] += factor * power
    return {base: power for base, power in form.items() if abs(power) > 1e-9}


class _Equations:
    """Gaussian elimination, one equation at a time, so that a contradiction can be laid at an expression's door."""

    def __init__(
        self,
        demands: Sequence[tuple[Expr, Powers | str]],
        known: Mapping[str, Powers],
        fitted: Collection[str],
        exponents: Mapping[Expr, float],
    ) -> None:
        self.known, self.fitted, self.exponents = known, fitted, exponents
        self.solutions: dict[Expr | str, _Form] = {}
        self.contradicted: set[str] = set()
        self.wishes: list[_Form] = []
        definitions = {}
        for self.root, wanted in demands:
            if isinstance(wanted, str):
                definitions[Name(wanted)] = self.form(self.root)
            elif names(self.root):
                self.require(_combine((1, self.form(self.root)), (-1, _as_form(wanted))))
        for wish in self.wishes:
            self.holds(wish)
        self.solutions |= {name: self.reduced(form) for name, form in definitions.items()}

    def reduced(self, form: _Form) -> _Form:
        return _combine(*((power, self.solutions.get(base, {base: 1.0})) for base, power in form.items()))

    def holds(self, form: _Form) -> bool:
        """Add the equation `form = 0`, unless it contradicts the earlier ones."""
        form = self.reduced(form)
        unknowns = [base for base in form if isinstance(base, Expr)]
        if not unknowns:
            return not form
        # Fitted names are solved for first: a fixed value that stays open then serves as a base of its own.
        pivot = min(unknowns, key=lambda base: not (isinstance(base, Name) and base.name in self.fitted))
        self.solutions[pivot] = _combine((-1 / form.pop(pivot), form))
        self.solutions = {base: self.reduced(solution) for base, solution in self.solutions.items()}
        return True

    def require(self, form: _Form) -> None:
        if not self.holds(form):
            self.contradicted.update(names(self.root))

    def compare(self, test: Expr) -> None:
        """The two sides of a comparison are alike, and a number takes the dimension of the other side."""
        if isinstance(test, Op) and test.op == "-":
            test = Op("max", test.args)
        self.form(test)

    def form(self, node: Expr) -> _Form:
        match node:
            case Number(value):
                return {} if abs(value) in _PURE_NUMBERS else {node: 1.0}
            case Name(name):
                return _as_form(self.known[name]) if name in self.known else {node: 1.0}
            case Op("if", (test, first, second)):
                self.compare(test)
                return self.form(Op("max", (first, second))) if names(first, second) else {}
            case Op("max", (first, Op("neg", (second,)))) if first == second:
                return self.form(first)
            case Op("+" | "-" | "min" | "max" as op, (first, second)) if not names(first) or not names(second):
                # A number takes the dimension of what it is added to, but the 1 in 1 + K*A is meant to have none.
                number, other = (second, first) if names(first) else (first, second)
                form = self.form(other)
                self.wishes += [form] if number == Number(1.0) and op in ("+", "-") else []
                return form
            case Op("+" | "-" | "min" | "max", (first, second)):
                form = self.form(first)
                self.require(_combine((1, form), (-1, self.form(second))))
                return form
            case Op("*" | "/" as op, (first, second)):
                return _combine((1, self.form(first)), (1 if op == "*" else -1, self.form(second)))
            case Op("neg" | "sqrt" as op, (inner,)):
                return _combine((1 if op == "neg" else 0.5, self.form(inner)))
            case Op("^", (base, exponent)) if exponent in self.exponents:
                self.wishes += [{Name(name): 1.0} for name in names(exponent)]
                return _combine((self.exponents[exponent], self.form(base)))
            case Op(_, args):
                self.wishes += [self.form(arg) for arg in args]
        return {}
