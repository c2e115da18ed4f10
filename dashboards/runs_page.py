"""The runs of a study."""

from estimator.ingest.reading import counted

from . import ui
from .place import Place


def show(place: Place) -> None:
    ui.say(f"{counted(place.entry.runs, 'run')} with {counted(place.entry.readings, 'reading')}.", "answer")
