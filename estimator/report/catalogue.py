"""The catalogue as tables, for the command line and the dashboard."""

from estimator.catalogue.features import FEATURES
from estimator.catalogue.laws import CATALOGUE, OTHER_NAMES
from estimator.catalogue.variants import EYRING
from estimator.report.text import Table


def laws_table() -> Table:
    rows: list[tuple[str, ...]] = [(name, spec.summary) for name, spec in CATALOGUE.items()]
    rows += [(name, f"Another name for {other.law}") for name, other in OTHER_NAMES.items()]
    return Table(("name", "law"), rows)


def features_table() -> Table:
    rows: list[tuple[str, ...]] = [(f"+{name}", feature.summary) for name, feature in FEATURES.items()]
    rows.append((f"+{EYRING}", "Rate constants follow Eyring in place of Arrhenius, with ΔH‡ and ΔS‡"))
    return Table(("feature", "what it adds to a law, as in saturation+product-inhibition"), rows)
