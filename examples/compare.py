"""Compare your algorithm with Det-SFCD on real packets: sudo python examples/compare.py"""

from dataclasses import replace
from pathlib import Path

import detsfc
from detsfc.experiments import emulate, load_results


def generous(network, request):
    """Det-SFCD, aiming at three quarters of the budget."""
    return detsfc.det_sfcd(network, replace(request, latency_ms=0.75 * request.latency_ms))


# The controller imports this file to find the algorithm, and must not run the rest.
if __name__ == "__main__":
    from matplotlib.figure import Figure

    with emulate(topology=Path(__file__).with_name("ring.csv"), chains=3, calibrate=False) as net:
        for label, algorithm in (("Det-SFCD", "det-sfcd"), ("generous", generous)):
            for request in net.requests():
                net.add(request, algorithm, label=label)
            net.probe(50)
            net.remove_all()
    results = load_results(net.save(report=False))

    axes = Figure().subplots()
    for arm in results.arms:
        print(f"{arm['name']}: {arm['accepted']} chains on {arm['cores']} cores")
        probes = [p for p in results.samples if p["arm"] == arm["name"] and p["latency_ms"]]
        axes.ecdf([p["latency_ms"] / p["budget_ms"] for p in probes], label=arm["name"])
    axes.set(xlabel="latency / budget", ylabel="share of the probes that arrived")
    axes.legend()
    axes.figure.savefig(results.folder / "compare.png")
    print("plotted in", results.folder / "compare.png")
