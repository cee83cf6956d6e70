"""What changes from one epoch to the next, in a few words."""

from compare._render.sweep_table import NAMES, value_text
from compare._render.words import APPLIES, CURVES
from compare._study.rows import Row


def change_in_words(before: Row, after: Row) -> str:
    """The rows have a model's columns, and perhaps `population`, `conversion` and `shift`."""
    strategies = {before["strategy"], after["strategy"]}
    phrases = []
    for name, value in after.items():
        if name == "shift":
            phrases += [f"shift of {value}"] if value else []
        elif str(value) == str(before[name]):
            continue
        elif name == "strategy":
            phrases.append("sex on" if "asexual" in strategies else f"Model {value}")
        elif name == "conversion":
            phrases += [] if "asexual" in strategies else [f"conversion {'on' if value else 'off'}"]
        elif strategies <= set(APPLIES.get(name, strategies)):  # or it comes with the strategy
            curve = name in CURVES
            phrases.append(
                f"new {NAMES[name]}" if curve else f"{NAMES[name]} = {value_text(value)}"
            )
    return ", ".join(phrases)
