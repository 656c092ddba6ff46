"""The frame of every picture: its panels, colours, title and legend."""

from typing import TYPE_CHECKING, Any

from .._core.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
DATA, FIT, CHANGE, MUTED = "#8c96a0", "#0072b2", "#d55e00", "#666666"
# Whatever a user wrote is neither mathematics nor TeX.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}

_WIDTH, _MARGINS = 8.0, 1.1


def matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", "plotting")


def stack(figure: "Figure | None", heights: list[float]) -> "tuple[Figure, list[Axes]]":
    """Panels of `heights` in inches, one above the other, on a shared horizontal axis."""
    if figure is None:
        size = _WIDTH, sum(heights) + _MARGINS
        figure = matplotlib("pyplot").figure(figsize=size, layout="constrained")
    elif not isinstance(figure, matplotlib("figure").FigureBase):
        raise TypeError(f"figure must be a matplotlib Figure or SubFigure, not {type(figure).__name__}")
    panels = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_ymargin(0.08)
    return figure, panels


def finish(figure: "Figure", panels: "list[Axes]", title: str) -> "Figure":
    """Add the title, and one legend under it, where it hides no data."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        panels[0].legend(
            list(entries.values()),
            list(entries),
            loc="lower right",
            bbox_to_anchor=(1, 1),  # the left corner is for the axis's offset
            ncols=len(entries),
            frameon=False,
            fontsize="small",
            borderaxespad=0.1,
            borderpad=0.2,
            columnspacing=1.4,
        )
    panels[0].set_title(title, loc="left", pad=22, fontsize="medium", fontweight="bold", **VERBATIM)
    figure.align_ylabels(panels)
    return figure


def one_line(label: Any, longest: int = 32) -> str:
    """A user's label, short enough to leave room for the picture."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(label)).split())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def counted(count: int, noun: str) -> str:
    return f"{count or 'No'} {noun}" if count < 2 else f"{count:,} {noun}s"
