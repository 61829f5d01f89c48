"""What the report of a session in the live lab opens with."""

from detsfc.experiments.report.figures.outcomes import lanes_figure
from detsfc.experiments.report.topic import Topic
from detsfc.experiments.report.wording import count, percent
from detsfc.experiments.results.arms import on_time
from detsfc.experiments.results.format import Results


def _finding(results: Results) -> list[str]:
    chains = results.accepted()
    if not (sent := sum(chain.sent for chain in chains)):
        return []
    return [
        f"The live lab ran {count(len({c.id for c in chains}), 'chain')} and delivered "
        f"{percent(on_time(chains))} of {count(sent, 'probe')} on time.",
        "Every figure here includes any time in which a chain was disturbed on purpose.",
    ]


TOPIC = Topic(
    title="A session in the live lab",
    finding=_finding,
    figure=lanes_figure,
    caption="Every probe of every chain, at the time it was sent.",
)
