"""Pictures of a belief: each alternative's 95% posterior interval and its count, in the user's sign."""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.console import for_console
from rs_gym.observation import Belief

RENDER_MODES = ("ansi", "rgb_array")

_MOST_SHOWN = 50
_BAR_WIDTH = 41


def render(observation: Floats, sign: float, mode: str, truths: Floats | None = None) -> Any:
    """`truths` are the true means times the sign, which the last frame of an episode reveals."""
    belief = Belief.from_observation(observation)
    promise = belief.means if truths is None else np.where(truths == truths.max(), np.inf, belief.means)
    shown = np.sort(np.argsort(-promise, kind="stable")[:_MOST_SHOWN])
    title = f"{belief.remaining:.0f} samples left"
    if len(shown) < len(belief.means):
        title += f"; the best {len(shown)} of {len(belief.means):,} alternatives"
    means = sign * belief.means[shown]
    margins = 1.96 * np.sqrt(belief.variances[shown])
    draw = _text if mode == "ansi" else _image
    revealed = None if truths is None else sign * truths[shown]
    return draw(title, shown, means, margins, belief.counts[shown], int(np.argmax(sign * means)), revealed)


def _text(title: str, shown: Any, means: Floats, margins: Floats, counts: Floats, best: int, truths: Any) -> str:
    points = np.stack([means - margins, means, means + margins, means if truths is None else truths], axis=1)
    columns = np.rint((points - points.min()) / (np.ptp(points) or 1) * (_BAR_WIDTH - 1)).astype(int)
    lines = [title]
    for row, (left, middle, right, true) in enumerate(columns):
        bar = (" " * left + "─" * (middle - left) + "●" + "─" * (right - middle)).ljust(_BAR_WIDTH)
        bar = bar if truths is None else f"{bar[:true]}T{bar[true + 1 :]}"
        figures = f"{means[row]:>10.4g} ± {margins[row]:<9.3g} n={counts[row]:.0f}"
        lines.append(f"{'*' if row == best else ' '}{shown[row]:>3} {bar} {figures}")
    lines.append("* the leader   ● posterior mean   ─ 95% interval" + ("" if truths is None else "   T true mean"))
    return for_console("\n".join(lines) + "\n")


def _image(title: str, shown: Any, means: Floats, margins: Floats, counts: Floats, best: int, truths: Any) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(6.4, 4.8), dpi=100, layout="constrained")
    canvas: Any = FigureCanvasAgg(figure)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    colours = ["#D55E00" if row == best else "#0072B2" for row in range(len(shown))]
    top.vlines(shown, means - margins, means + margins, colors=colours)
    top.scatter(shown[best], means[best], color=colours[best], label="the leader", zorder=3)
    top.scatter(np.delete(shown, best), np.delete(means, best), color="#0072B2", label="the others")
    if truths is not None:
        top.scatter(shown, truths, marker="x", color="black", label="true mean", zorder=4)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    top.set(title=title, ylabel="posterior mean, 95% interval")
    bottom.bar(shown, counts, color=colours)
    bottom.set(xlabel="alternative", ylabel="samples", ylim=(0, max(1, counts.max()) * 1.05))
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()
