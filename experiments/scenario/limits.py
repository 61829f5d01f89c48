"""The range of every number in a scenario. docs/scenarios.md states the same figures."""

from detsfc.experiments.scenario import request_file
from detsfc.reading.limits import MAX_LINK_GBPS, MAX_MEMORY_GB, MAX_NODE_CORES
from detsfc.reading.record import Range

MAX_SCENARIO_BYTES = 2**20
MAX_ARMS = 32
MAX_ARRIVALS_PER_EPOCH = 2_000_000

_PRICE = Range(0, 1e9)
_TIME = Range(0, 1e9, above=True)

RANGES = {
    "seed": Range(0, 2**32 - 1),
    "chains": Range(1, 1000),
    "probes": Range(1, 1_000_000),
    "cycles_per_bit": Range(0, 1e6, above=True),
    "node_cores": Range(1, MAX_NODE_CORES),
    "node_memory_gb": Range(0, MAX_MEMORY_GB, above=True),
    "link_gbps": Range(1e-6, MAX_LINK_GBPS),
    "max_cores_per_vnf": Range(1, 64),
    "core_ghz": Range(0.001, 1000),
    "layer1_coefficients": Range(0, 1e6),
    "frame_ms": Range(0, 10_000, above=True),
    "propagation_us_per_km": Range(0, 10_000),
    "packet_bytes": Range(64, 1500),
    "cost_per_core": _PRICE,
    "cost_per_gb": _PRICE,
    "cost_per_mbps": _PRICE,
    "revenue_per_mbps": _PRICE,
    "revenue_latency_weight": _PRICE,
    "rate_mbps": request_file.RATE_MBPS,
    "resource_blocks": request_file.RESOURCE_BLOCKS,
    "mcs": request_file.MCS,
    "memory_gb": request_file.MEMORY_GB,
    "latencies_ms": request_file.LATENCY_MS,
    "duration": _TIME,
    "epochs": Range(1, 10_000),
    "mean_lifetime": _TIME,
    "peak_rate": Range(0, 1e6, above=True),
    "tide_depth": Range(0, 0.5),
    "tide_peak": Range(0, 1e9),
    "tide_period": _TIME,
    "rate_scale": Range(1e-6, 1000),
    "time_scale": Range(1, 1000),
    "guard_quantile": Range(0.5, 1),
    "least_overhead_factor": Range(1, 10),
}

LOWEST_AND_HIGHEST = ("rate_mbps", "resource_blocks", "mcs", "memory_gb")
"""The keys that hold a pair."""
