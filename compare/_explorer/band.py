"""Where one population's sexual share is predicted to stay."""

from typing import NamedTuple

from compare._study.blas import one_blas_thread
from compare._study.table import Comparison
from meanfield import MeanFieldError, spread

DEVIATIONS = 2


class Band(NamedTuple):
    """`pair`'s steady spread, in points, around the share of the closure `centre`."""

    centre: str
    share: float
    half_width: float
    doubts: tuple[str, ...]


def predicted_band(comparison: Comparison) -> Band | str:
    """The band, or why there is none. It is centred on `finite` if it can be, which knows N."""
    point, answers = comparison.point, comparison.answers
    try:
        with one_blas_thread():
            noise = spread(point.model, population=point.population)
    except MeanFieldError as error:
        return str(error)
    centre = "finite" if answers["finite"].status == "ok" else "pair"
    share, of_pair = (answers[name].get("sexual_percent") for name in (centre, "pair"))
    half_width = 100 * DEVIATIONS * noise.sexual_fraction_sd
    if not half_width:
        return "only one kind is present in pair's steady state, so its share does not vary"
    doubts = [str(doubt) for doubt in noise.doubts]
    if abs(share - of_pair) > half_width:
        doubts.append("the width is rough, since pair's own share lies outside the band")
    return Band(centre, share, half_width, tuple(doubts))
