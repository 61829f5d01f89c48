# mypy: allow-subclassing-any, allow-untyped-decorators
"""The Ryu app. It hands OpenFlow events to the switch pool, and never sees a packet."""

from typing import Any

from detsfc.controller.framework import App, handler, ofp_event, ofproto
from detsfc.controller.switch_pool import SwitchPool

_MAIN = handler.MAIN_DISPATCHER


class ChainApp(App):
    OFP_VERSIONS = (ofproto.OFP_VERSION,)

    def __init__(self, pool: SwitchPool) -> None:
        super().__init__()
        self._pool = pool

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [_MAIN, handler.DEAD_DISPATCHER])
    def on_state_change(self, event: Any) -> None:
        # The handshake ends with the port descriptions, so a connected switch has them.
        if event.state == _MAIN:
            self._pool.on_connect(event.datapath)
        else:
            self._pool.on_disconnect(event.datapath)

    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, _MAIN)
    def on_port_status(self, event: Any) -> None:
        self._pool.on_port_status(event.msg)

    @handler.set_ev_cls(ofp_event.EventOFPErrorMsg, _MAIN)
    def on_error(self, event: Any) -> None:
        self._pool.on_error(event.msg)

    @handler.set_ev_cls(ofp_event.EventOFPFlowStatsReply, _MAIN)
    def on_flows(self, event: Any) -> None:
        if switch := self._pool.switch_of(event.msg.datapath):
            switch.on_flows(event.msg)

    @handler.set_ev_cls(ofp_event.EventOFPBarrierReply, _MAIN)
    def on_barrier(self, event: Any) -> None:
        if switch := self._pool.switch_of(event.msg.datapath):
            switch.on_barrier(event.msg)
