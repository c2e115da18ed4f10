"""The order in each species, and the overlay that shows it."""

from estimator.catalogue.orders import orders
from estimator.classical.cross_check import overlay_at
from estimator.classical.lines import Method
from estimator.inference.results import Comparison
from estimator.inference.selection.averaging import order_models
from estimator.report import text
from estimator.wording import listing

OVERLAY_CAPTION = (
    "Variable time normalisation at these orders. Where they are right, all runs lie on one curve, which is straight "
    "unless something else changes the rate, such as a catalyst that loses activity."
)


def orders_table(comparison: Comparison) -> text.Table:
    return text.intervals_table(comparison.consensus.orders, "order in")


def orders_note(comparison: Comparison) -> str:
    names = listing([posterior.name for posterior in order_models(comparison)])
    return f"Orders are from the models that fit them and describe the data, by their probability: {names}."


def overlay(comparison: Comparison) -> Method | None:
    """None without fitted orders, or without two runs in which the reactant can be followed."""
    if not (models := order_models(comparison)):
        return None
    fixed = {name: order for name, order in orders(models[0].model).items() if not isinstance(order, str)}
    intervals = comparison.consensus.orders
    fitted = {name: round(one.median, 2) for name, one in intervals.items() if one.median is not None}
    return overlay_at(comparison.best.study, fixed | fitted)
