#!/usr/bin/python3
"""Additive increase and multiplicative decrease, with both as settings."""

from dataclasses import dataclass

import stackhost_plugin as sdk


@dataclass
class Settings:
    increase: float = sdk.setting(1.0, "segments added each round trip", min=0.01, max=100)
    decrease: float = sdk.setting(0.5, "share of the window kept after a loss", min=0.1, max=0.9)


class AIMD(sdk.Controller):
    def __init__(self, settings: Settings, connection: sdk.ConnInfo) -> None:
        self.settings = settings
        self.earned = 0.0  # growth that is not yet a whole byte
        self.reductions = 0

    def on_ack(self, control: sdk.Control, flow: sdk.Flow, ack: sdk.Ack) -> None:
        if not ack.window_limited or flow.phase in (sdk.Phase.MARKED, sdk.Phase.RECOVERY):
            return
        if control.window < control.threshold:
            control.window = min(control.window + ack.delivered, control.threshold)
            return
        self.earned += self.settings.increase * flow.mss * ack.delivered / control.window
        control.window += int(self.earned)
        self.earned %= 1

    def on_event(self, control: sdk.Control, flow: sdk.Flow, event: sdk.Event) -> None:
        if event.kind in (sdk.EventKind.RECOVERY, sdk.EventKind.MARKED):
            kept = int(min(flow.outstanding, control.window) * self.settings.decrease)
            control.threshold = max(kept, 2 * flow.mss)
            # RFC 3168 section 6.1.2: marks, unlike losses, take the window down to one segment.
            least = flow.mss if event.kind == sdk.EventKind.MARKED else control.threshold
            control.window = min(control.window, max(kept, least))
            self.reductions += 1
        else:
            control.standard(flow, event)

    def gauges(self) -> dict[str, float]:
        return {"reductions": self.reductions}


if __name__ == "__main__":
    sdk.serve(sdk.congestion(
        "aimd", "additive increase, multiplicative decrease", Settings, AIMD,
        only_observes=[sdk.EventKind.SENT, sdk.EventKind.LOST]))
