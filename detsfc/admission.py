"""The one door into the network: decide, check, reserve."""

import operator
import traceback
from math import inf
from typing import get_args

from detsfc.algorithms import Algorithm, is_built_in
from detsfc.check import violation
from detsfc.equations import chain_processing_ms
from detsfc.errors import InputError
from detsfc.latency import modeled_ms
from detsfc.model import NO_MARGIN, Margin, Request
from detsfc.placement import Cause, Placement, Rejection
from detsfc.state import NetworkState


def admit(
    network: NetworkState, request: Request, algorithm: Algorithm, margin: Margin = NO_MARGIN
) -> Placement | Rejection:
    """Runs the algorithm under the margin, checks its answer, and reserves it if it is sound.

    A rejection leaves the network as it was.
    """
    for end in (request.source, request.destination):
        if end not in network.graph.node:
            raise InputError(f"request {request.id!r}: {network.topology.name} has no node {end!r}")
    if not (
        0 < request.rate_mbps < inf and request.latency_ms > 0 and 0 <= request.memory_gb < inf
    ):
        raise InputError(
            f"request {request.id!r}: rate_mbps and latency_ms must be above 0, "
            "memory_gb at least 0, and rate and memory finite"
        )
    try:
        network.model.chain_of(request)
    except InputError as error:
        raise InputError(f"request {request.id!r}: {error}") from None
    if request.id in network.chains:
        return Rejection("invalid", f"a chain named {request.id!r} is already on the network")
    answer = _ask(network, request, algorithm, margin)
    if isinstance(answer, Rejection):
        if margin != NO_MARGIN and answer.cause != "invalid":
            return _blame_margin(network, request, algorithm, margin, answer)
        return answer
    if broken := violation(network, request, answer, margin):
        return Rejection("invalid", broken)
    network.reserve(request, answer)
    return answer


def _ask(
    network: NetworkState, request: Request, algorithm: Algorithm, margin: Margin
) -> Placement | Rejection:
    if is_built_in(algorithm):
        before, network.margin = network.margin, margin
        try:
            return algorithm(network, request)
        finally:
            network.margin = before
    # Whatever other code does to its copy, the residual capacities stay right.
    scratch = network.copy()
    scratch.margin, scratch.model = margin, network.model.seen_by(request)
    try:
        answer = algorithm(scratch, request)
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{frame.filename}, line {frame.lineno}"
        return Rejection("invalid", f"the algorithm raised {error!r} at {place}")
    return _plain(answer)


def _plain(answer: object) -> Placement | Rejection:
    """Turns lists and numpy values into plain ones that the algorithm cannot change later."""
    if isinstance(answer, Rejection):
        if answer.cause in get_args(Cause):
            return Rejection(answer.cause, str(answer.detail))
        causes = ", ".join(get_args(Cause))
        return Rejection("invalid", f"form: the cause {answer.cause!r} is none of {causes}")
    if not isinstance(answer, Placement):
        kind = type(answer).__name__
        return Rejection("invalid", f"form: the answer is a {kind}, not a Placement or a Rejection")
    try:
        return Placement(
            tuple(map(str, answer.path)),
            tuple(map(operator.index, answer.positions)),
            tuple(map(operator.index, answer.cores)),
            float(answer.eta_mbps),
        )
    except (TypeError, ValueError, OverflowError) as error:
        return Rejection(
            "invalid",
            f"form: a placement has node names, whole positions, whole cores and a rate ({error})",
        )


def _blame_margin(
    network: NetworkState, request: Request, algorithm: Algorithm, margin: Margin, why: Rejection
) -> Rejection:
    """Adds the margin's numbers to a rejection, if the request would be accepted without it."""
    plain = _ask(network, request, algorithm, NO_MARGIN)
    if isinstance(plain, Rejection) or violation(network, request, plain):
        return why
    overhead_ms = margin.overhead_ms(len(plain.path) - 1, len(plain.cores))
    processing_ms = chain_processing_ms(network.model, request, plain.cores)
    return Rejection(
        why.cause,
        f"the margin rules it out. Without it, {sum(plain.cores)} cores would give "
        f"{modeled_ms(network, request, plain):.2f} of {request.latency_ms:g} ms, but the margin "
        f"adds {overhead_ms:.2f} ms of overhead and "
        f"{(margin.service_factor - 1) * processing_ms:.2f} ms of safety margin "
        f"(service time x {margin.service_factor:.2f}). With it, {why.detail or why.cause}",
    )
