"""How the candidates for a threshold fared."""

import numpy as np
from matplotlib.axes import Axes

from evcompose.base.errors import DataError, ModelError, suggest
from evcompose.bayes.result import Posterior
from evcompose.fitting.result import Fit
from evcompose.plots import canvas
from evcompose.plots.canvas import INK, THRESHOLD, number
from evcompose.plots.profiles import profile_likelihood


def threshold_choice(
    result: Fit | Posterior, name: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """What chose a threshold, over its candidates.

    That is the quantile discrepancy of a fit by the tail, the weights of a posterior by the tail,
    the draws of any other posterior, and the profile likelihood of any other fit.

    Args:
        result: A fit or a posterior with a free threshold.
        name: The threshold, by default the last.
        ax: The axes to draw on.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.threshold_choice(ec.fit(ec.models.pot(), ec.datasets.load("seattle")))
    """
    if not isinstance(result, Fit | Posterior):
        raise DataError(
            f"threshold_choice takes a fit or a posterior, not {type(result).__name__}."
        )
    model, table = result.model, result.candidates
    names = [own for own, slot in model.parameters if slot.spec.threshold and slot.is_free]
    if not names:
        raise ModelError(f"{model} has no free threshold, so none was chosen. Leave one free.")
    if (name := name or names[-1]) not in names:
        raise ModelError(f"{name!r} is not a free threshold. {suggest(name, names)}")
    weighed = table is not None and name in table["parameter"]
    if isinstance(result, Fit) and not weighed:
        return profile_likelihood(result, name, ax=ax)
    ax, chosen = canvas.panel(ax), result.params[name]
    if table is not None and weighed:
        rows = table["parameter"] == name
        u, k = table["threshold"][rows], table["exceedances"][rows]
        if "discrepancy" in table.columns:
            ax.plot(u, table["discrepancy"][rows], "o-", color=INK, markersize=4, linewidth=1)
            ax.set_ylabel("Expected quantile discrepancy")
        else:
            ax.vlines(u, 0, table["weight"][rows], color=INK, linewidth=1)
            ax.plot(u, table["weight"][rows], "o", color=INK, markersize=4)
            ax.set(ylabel="Weight", ylim=(0, None))
        canvas.compress_thresholds(ax, "x", u)
        _count_exceedances(ax, u, k)
    elif isinstance(result, Posterior):
        ax.hist(result.draws[name], 40, density=True, color="0.75")
        ax.set_ylabel("Posterior density")
    label = f"{'Least' if isinstance(result, Fit) else 'Median'}: {name} = {number(chosen)}"
    ax.axvline(chosen, color="C0", label=label, **THRESHOLD)
    ax.set_xlabel(f"Threshold {name}")
    canvas.legend(ax)
    return ax


def _count_exceedances(ax: Axes, u: np.typing.ArrayLike, k: np.typing.ArrayLike) -> None:
    """A scale along the top, at the candidates nearest to even places on the page."""
    u, k = np.asarray(u), np.asarray(k)
    placed = ax.xaxis.get_transform().transform(u)
    marks = np.unique(
        np.abs(placed[:, None] - np.linspace(placed[0], placed[-1], 6)).argmin(axis=0)
    )
    top = ax.secondary_xaxis("top")
    top.set_xticks(u[marks], [f"{count:,.0f}" for count in k[marks]])
    top.minorticks_off()
    top.set_xlabel("Exceedances")
