"""`mrwald.plot`: one figure of a result."""

from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrwald.errors import InputError
from mrwald.output.result_tables import ResultTables
from mrwald.reporting.figures.kinds import kind_named, kinds_for
from mrwald.reporting.figures.rendering import draw_on, new_axes
from mrwald.reporting.phrases import listing
from mrwald.reporting.views import views_of


def plot(
    result: ResultTables,
    kind: str = "forest",
    *,
    exposure: str | None = None,
    outcome: str | None = None,
    ax: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """Draw one figure of a result, and return the matplotlib figure that holds it.

    Parameters
    ----------
    kind
        `summary` of all analyses; `forest` of one outcome; or, of one exposure and one outcome,
        `target_scatter`, `scatter`, `funnel`, or one that `mrwald plugins` lists.
    exposure, outcome
        The labels to draw, needed where the result has several and the figure shows one.
    ax
        Axes to draw on instead of a new figure's: one for each panel of the figure.

    Raises
    ------
    InputError
        If the labels leave a choice open, or the analysis lacks what the figure shows.
    """
    if not isinstance(result, ResultTables):
        raise InputError("Give plot a result: what mrwald.run or mrwald.Result.load(DIR) returns.")
    _, _, compose, apart = kind_named(kind, kinds_for(result))
    views = views_of(result, exposure=exposure, outcome=outcome)
    for role in apart:
        labels = dict.fromkeys(repr(getattr(view, role)) for view in views)
        if len(labels) > 1:
            raise InputError(
                f"A {kind} figure shows one {role}, but the result has {listing(labels, 12)}. "
                f"Choose with {role}=LABEL."
            )
    drawing = compose(views)
    axes = new_axes(drawing) if ax is None else [ax] if isinstance(ax, Axes) else list(ax)
    if len(axes) != len(drawing.panels):
        raise InputError(
            f"A {kind} figure needs {len(drawing.panels)} axes in ax, not {len(axes)}."
        )
    draw_on(axes, drawing)
    return axes[0].figure.figure
