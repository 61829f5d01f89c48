"""How far the measured latency lies from the model and from the prediction."""

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from detsfc.experiments.report import style
from detsfc.experiments.report.findings import undisturbed
from detsfc.experiments.report.legend import add_legend, arm_looks, key
from detsfc.experiments.results.format import Results

_BAND_PERCENT = 5
_LEAST_CHAINS = 3


def prediction_figure(results: Results) -> Figure | None:
    """None if there are too few chains to show more than the table does."""
    points = [
        (chain, measured_ms)
        for chain in undisturbed(results)
        if (measured_ms := chain.unbuffered_ms) and chain.modeled_ms and chain.predicted_ms
    ]
    if len(points) < _LEAST_CHAINS:
        return None
    figure = style.new_figure(2.3)
    model, prediction = figure.subplots(1, 2, sharex=True)
    entries = []
    for arm, look in arm_looks(results).items():
        own = [(chain, measured_ms) for chain, measured_ms in points if chain.arm == arm]
        if not own:
            continue
        entries.append(key(arm, **look))
        for axes, pairs in (
            (model, [(chain.modeled_ms, ms) for chain, ms in own]),
            (prediction, [(chain.predicted_ms, ms) for chain, ms in own]),
        ):
            errors = [100 * (ms / expected_ms - 1) for expected_ms, ms in pairs]
            axes.plot(
                [x for x, _ in pairs], errors, ls="none", mec="white", mew=0.3, ms=4.5, **look
            )
    for axes in (model, prediction):
        axes.axhspan(-_BAND_PERCENT, _BAND_PERCENT, color=style.FAINT, linewidth=0, zorder=0)
        axes.axhline(0, color=style.INK, linewidth=0.7, zorder=1.9)
    model.set(title="(a) Against the paper's model", xlabel="Modeled latency (ms)")
    model.set_ylabel("Measured excess (%)")
    prediction.set(title="(b) Against the prediction", xlabel="Predicted latency (ms)")
    band = f"\N{PLUS-MINUS SIGN}{_BAND_PERCENT}%", Patch(color=style.FAINT)
    add_legend(figure, [*entries, band])
    return figure
