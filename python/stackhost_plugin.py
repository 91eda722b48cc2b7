"""Write congestion, RTO and ISN plugins for stackhost in Python.

This file is the whole SDK: copy it beside your script, which ends in a call of serve(). It needs
grpcio and protobuf. Amounts are bytes; times and durations are nanoseconds.
"""

import base64
import contextlib
import dataclasses
import enum
import json
import math
import os
import signal
import sys
import threading
import traceback
import zlib
from concurrent.futures import ThreadPoolExecutor
from typing import (Any, Callable, Iterable, Iterator, Mapping, Optional, Protocol, TypeVar,
                    get_type_hints)

import grpc
from google.protobuf import descriptor_pb2, message_factory

MAX_WINDOW = 1 << 30
_T = TypeVar("_T")

Phase = enum.IntEnum("Phase", "OPEN MARKED RECOVERY TIMEOUT", start=0)
EventKind = enum.IntEnum(
    "EventKind", "START SENT LOST RECOVERY MARKED TIMEOUT RECOVERED UNDO IDLE MSS", start=0)
RTOEventKind = enum.IntEnum("RTOEventKind", "START SAMPLE EXPIRED ESTABLISHED SPURIOUS", start=0)


# What a plugin hears are the protocol's own messages. The .proto files explain each field.
class ConnInfo(Protocol):
    now: int
    local: str
    remote: str
    active: bool
    seed: int
    secret: bytes


class Flow(Protocol):
    now: int
    phase: int
    mss: int
    in_flight: int
    outstanding: int
    smoothed_rtt: int
    min_rtt: int
    total_delivered: int
    total_lost: int
    app_limited: bool


class Departure(Protocol):
    at: int
    in_flight: int
    total_delivered: int
    total_lost: int
    app_limited: bool


class RateSample(Protocol):
    rate: float
    delivered: int
    interval: int
    lost: int
    sent: Departure


class Timestamps(Protocol):
    value: int
    echo: int
    echo_sent: int
    tick: int


class Ack(Protocol):
    acked: int
    sacked: int
    delivered: int
    lost: int
    marked: int
    rtt: int
    round_start: bool
    window_limited: bool
    rate: RateSample
    timestamps: Timestamps


class Event(Protocol):
    kind: int
    bytes: int
    repeated: bool
    sent: Departure
    idle: int
    prior_window: int
    prior_threshold: int
    initial_window: int


class RTOEvent(Protocol):
    kind: int
    now: int
    rtt: int
    ambiguous: bool
    round_start: bool
    expected: int


@dataclasses.dataclass
class Control:
    """What a controller decides. A pacing_rate is in bytes a second, or zero."""

    window: int
    threshold: int
    pacing_rate: float = 0
    echo_each_mark: bool = False

    def standard(self, flow: Flow, event: Event) -> None:
        """Respond to a loss, mark, timeout, undo or pause as RFC 5681 does."""
        half = max(min(flow.outstanding, self.window) // 2, 2 * flow.mss)
        if event.kind == EventKind.RECOVERY:
            self.window, self.threshold = min(self.window, half), half
        elif event.kind == EventKind.MARKED:  # marks take the window down to one segment
            self.window, self.threshold = min(max(self.window // 2, flow.mss), half), half
        elif event.kind == EventKind.TIMEOUT:
            self.window, self.threshold = flow.mss, self.threshold if event.repeated else half
        elif event.kind == EventKind.UNDO:
            self.window = max(self.window, event.prior_window)
            self.threshold = max(self.threshold, event.prior_threshold)
        elif event.kind == EventKind.IDLE:
            self.threshold = max(self.threshold, self.window // 4 * 3)
            self.window = min(self.window, event.initial_window)

    def _clamp(self, mss: int) -> None:
        if not (self.window >= 0 and self.threshold >= 0 and 0 <= self.pacing_rate < math.inf):
            raise ValueError(f"the controller decided on {self}")
        self.window = int(min(max(self.window, mss), MAX_WINDOW))
        self.threshold = int(min(max(self.threshold, mss), MAX_WINDOW))
        self.pacing_rate = max(self.pacing_rate, mss) if self.pacing_rate else 0


class Controller:
    """Steers one connection by changing the Control that it is handed."""

    def on_ack(self, control: Control, flow: Flow, ack: Ack) -> None:
        """Hear an acknowledgment, or several that were merged while the plugin lagged."""

    def on_event(self, control: Control, flow: Flow, event: Event) -> None:
        """Hear anything else, first EventKind.START."""
        control.standard(flow, event)

    def gauges(self) -> Mapping[str, float]:
        """Return figures for status output and plots."""
        return {}


class Estimator(Protocol):
    def update(self, event: RTOEvent) -> int:
        """Return one connection's retransmission timeout from now on, backoff included."""


def setting(default: _T, help: str, min: Optional[_T] = None, max: Optional[_T] = None) -> _T:
    """Describe a field of a settings dataclass: a bool, int, float or str."""
    return dataclasses.field(default=default, metadata={"help": help, "min": min, "max": max})


@dataclasses.dataclass
class NoSettings:
    """The settings of a plugin that has none."""


@dataclasses.dataclass
class Plugin:
    """What congestion(), rto() and isn() return, for serve()."""

    kind: str
    name: str
    description: str
    settings: Any
    make: Callable[[Any, ConnInfo], Any]
    traits: Mapping[str, Any] = dataclasses.field(default_factory=dict)


def congestion(name: str, description: str, settings: type[_T],
               make: Callable[[_T, ConnInfo], Controller], *, ecn: bool = False,
               pacing: bool = False, own_recovery: bool = False,
               only_observes: Iterable[EventKind] = ()) -> Plugin:
    """Offer a congestion control. The lab is faster for knowing which events change nothing."""
    return Plugin("congestion", name, description, settings, make, dict(
        ecn=ecn, pacing=pacing, own_recovery=own_recovery, only_observes=list(only_observes)))


def rto(name: str, description: str, settings: type[_T],
        make: Callable[[_T, ConnInfo], Estimator]) -> Plugin:
    """Offer a retransmission timeout policy."""
    return Plugin("rto", name, description, settings, make)


def isn(name: str, description: str, settings: type[_T],
        generate: Callable[[_T, ConnInfo], int]) -> Plugin:
    """Offer initial sequence numbers, which are taken modulo 2**32. Calls may overlap."""
    return Plugin("isn", name, description, settings, generate)


def _schema(settings: Any) -> list[dict[str, Any]]:
    names = {bool: "bool", int: "int", float: "float", str: "string"}
    types, schema = get_type_hints(settings), []
    for field in dataclasses.fields(settings):
        if types[field.name] not in names:
            raise TypeError(f"the setting {field.name} must be a bool, int, float or str")
        required = field.default is dataclasses.MISSING
        facts = {**field.metadata, "default": None if required else field.default}
        texts = {k: v if isinstance(v, str) else json.dumps(v)
                 for k, v in facts.items() if v is not None}
        schema.append(dict(texts, key=field.name, type=names[types[field.name]], required=required))
    return schema


def _read_settings(settings: Any, text: str) -> Any:
    values, types = json.loads(text or "{}") or {}, get_type_hints(settings)
    for field in dataclasses.fields(settings):
        if field.name not in values:
            continue
        value, want = values[field.name], types[field.name]
        if isinstance(value, str) != (want is str):  # as from the command line, or unquoted
            with contextlib.suppress(ValueError):
                value = json.dumps(value) if want is str else json.loads(value)
        if type(value) is not want and (type(value), want) != (int, float):
            raise ValueError(f"{field.name}: {value} is not of type {want.__name__}")
        least, most = field.metadata.get("min"), field.metadata.get("max")
        if least is not None and value < least or most is not None and value > most:
            raise ValueError(f"{field.name}: {value} is out of range (min {least}, max {most})")
        values[field.name] = want(value)
    return settings(**values)


class _Server:
    # Each capitalised method is a call of the protocol, and returns its answer's fields.
    def __init__(self, plugins: Iterable[Plugin]) -> None:
        self.plugins = {(p.kind, p.name): p for p in plugins}
        self.entries = [dict(kind=p.kind, name=p.name, description=p.description,
                             schema_json=json.dumps(_schema(p.settings))) for p in plugins]
        self.instances: dict[int, tuple[Plugin, Any]] = {}

    def Describe(self, request: Any) -> Mapping[str, Any]:
        return {"entries": self.entries}

    def Check(self, request: Any) -> Mapping[str, Any]:
        self.prepare(request)
        return {}

    def Configure(self, request: Any) -> Mapping[str, Any]:
        self.instances[request.instance] = self.prepare(request)
        return {}

    def Release(self, request: Any) -> Mapping[str, Any]:
        self.instances.pop(request.instance, None)
        return {}

    def GetTraits(self, request: Any) -> Mapping[str, Any]:
        return self.instances[request.instance][0].traits

    def Generate(self, request: Any) -> Mapping[str, Any]:
        return {"number": self.make(request.instance, request.connection) % (1 << 32)}

    def Steer(self, batches: Iterable[Any]) -> Iterator[Mapping[str, Any]]:
        live: dict[int, Any] = {}
        for batch in batches:
            for report in (*batch.congestion, *batch.rto):
                if report.HasField("open"):
                    live[report.id] = self.make(report.instance, report.open)
            yield {
                "congestion": [_steer(live[r.id], r) for r in batch.congestion],
                "rto": [dict(id=r.id, timeout=int([live[r.id].update(e) for e in r.events][-1]))
                        for r in batch.rto],
            }
            for released in batch.released:
                live.pop(released, None)

    def prepare(self, request: Any) -> tuple[Plugin, Any]:
        plugin = self.plugins.get((request.kind, request.name))
        if plugin is None:
            raise _Refusal(grpc.StatusCode.NOT_FOUND, f"no {request.kind} plugin {request.name}")
        try:
            return plugin, _read_settings(plugin.settings, request.settings_json)
        except (TypeError, ValueError) as error:
            raise _Refusal(grpc.StatusCode.INVALID_ARGUMENT, str(error)) from error

    def make(self, instance: int, connection: ConnInfo) -> Any:
        plugin, settings = self.instances[instance]
        return plugin.make(settings, connection)


class _Refusal(Exception):
    """The host asked for something wrong. The arguments are a status code and a message."""


def _steer(controller: Controller, report: Any) -> Mapping[str, Any]:
    start = report.control
    control = Control(start.window, start.threshold, start.pacing_rate, start.echo_each_mark)
    for step in report.steps:
        if step.HasField("ack"):
            controller.on_ack(control, step.flow, step.ack)
        elif step.HasField("event"):  # a later host may have other steps
            controller.on_event(control, step.flow, step.event)
        control._clamp(step.flow.mss)
    gauges = controller.gauges() if report.want_gauges else {}
    return dict(id=report.id, control=vars(control),
                gauges=[dict(name=name, value=value) for name, value in gauges.items()])


def _handler(call: Callable[[Any], Any], method: Any, messages: Mapping[str, Any]) -> Any:
    request, answer = messages[method.input_type[1:]], messages[method.output_type[1:]]

    def stream(argument: Any, context: Any) -> Iterator[bytes]:
        try:
            for fields in call(argument) if method.server_streaming else [call(argument)]:
                yield answer(**fields).SerializeToString()
        except _Refusal as refusal:
            context.abort(*refusal.args)
        except grpc.RpcError:
            return  # the host has ended the stream
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            context.abort(grpc.StatusCode.INTERNAL, repr(error))

    if method.server_streaming:
        return grpc.stream_stream_rpc_method_handler(stream, request.FromString)
    return grpc.unary_unary_rpc_method_handler(lambda r, c: next(stream(r, c)), request.FromString)


def serve(*plugins: Plugin) -> None:
    """Serve the plugins until the host has finished with them."""
    folder = os.environ.get("PLUGIN_UNIX_SOCKET_DIR")
    if os.environ.get("STACKHOST_PLUGIN") != "tcp-plugin" or not folder:
        sys.exit("this is a plugin for stackhost, which starts it: "
                 f'add "plugins: [{{path: {sys.argv[0]}}}]" to the configuration file')
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the host decides when to stop
    files = descriptor_pb2.FileDescriptorSet.FromString(zlib.decompress(base64.b64decode(_PROTO)))
    messages, calls = message_factory.GetMessages(list(files.file)), _Server(plugins)
    services = {
        f"{file.package}.{service.name}":
            {m.name: _handler(getattr(calls, m.name), m, messages) for m in service.method}
        for file in files.file for service in file.service}
    done, unary = threading.Event(), grpc.unary_unary_rpc_method_handler
    serving = b"\x08\x01"  # a HealthCheckResponse

    def shutdown(request: bytes, context: Any) -> bytes:
        done.set()
        return b""

    services["grpc.health.v1.Health"] = {"Check": unary(lambda r, c: serving)}
    services["plugin.GRPCController"] = {"Shutdown": unary(shutdown)}
    server = grpc.server(ThreadPoolExecutor(16), [
        grpc.method_handlers_generic_handler(*service) for service in services.items()],
        options=[("grpc.max_receive_message_length", -1)])
    path = os.path.join(folder, f"python{os.getpid()}")
    server.add_insecure_port("unix:" + path)
    server.start()
    print(f"\n1|1|unix|{path}|grpc", flush=True)  # on a line of its own, whatever came before
    sys.stdout = sys.stderr
    done.wait()
    server.stop(0.2).wait()


# The protocol's descriptors. "make generate" writes the rest of this file.
_PROTO = """
eNq9WM1vG8cVz3K5/HiSKHocxwqdOPbGTlw3liKmH0bRD0gWI6uWJWFIJ20KlFgtR+JW5C67O5Ri9F7kUBS99FIUKFr00HOPPfkf
6F/Rv6CHnnrpezOzS4omKQUQetp5v3nz5s2b9zULvwf4xqA3PA7CZE18KUUcer21QRzJyI96a6fra3pyVUHseiI9/6QbJXLV4Kfr
7jVY3hKJHweHgotfDkUi3adQHUHJIAoTwb4FRRHKOBDJinXHfrBQr61OkbbaQJ6XPGV1f2OBoyDGIH8ShB1cbD0oczUmLPT6YiWn
MRqzO7DQUXsPZBCFK7aaGofYChTPvDgMwuOVvJpNSfYeLCR+V/S99i8SXOuoWdDQjxFxfwaLT7rCPzEHvbRS78NSIqTEPRItWqu1
mIJK+DIsGeHaZO6voPokCo+C42GcmpbVoIR3Jb3QF2rXPM/oTJvcFG3sedrkp2hzHa6NbW40+ggqXPSEl1xGH/KMjNsI+K0FJRQb
7oRHEauCHUZnapnNacjeBKcX+V7PHEET7C0oxKIfyfQUhiLc82VwKtQBStxQdOZEiI66vwJXY+JNhB8LuVJAdJEbyj0GaAV9PInX
HyS0/6nXG+qjFLkmSJ7wu5FSqsjVmN2CMn3bCXqqUsvmJQKaSNMCGfgnSi2bq3H9XzkoHCg3Z59DKQ0Pdm9qFEwEVO3+BVwmxvbA
UR7E7k7lH3fdmjuPxcj7AsqZD7DpOkw6aO2Di9iM7BYUjXOw96cuOe9otXvzmbTUzR9+8f3jQHaHh6t+1F+jm3/0+LF/dHT4+HAt
W7+WZrwgTDOeAk7XDwsq0X0Cr27Ao7l50Y/CY1QL88mc3Fi7fG51V6G6LWQr9gKZXCa4/mBBQXNTHAk/VBwlTkPy9oHnU4bL6cjQ
FLsLi9FZ2I6FH52K+KVy3BJfQIwbiD2BpSjsvWxHh4mITzFb5zFbV+q3p2frU3T3Z5hn+CIt2jdr3P9aKnUZC3ExiGLJKpALOuYc
ODp3utxEKluHfDQQOk8u1N+d5VMqj3DFyr4DRbwUGUc9FXcL9XdmrSIenjKzNXASKQYJpgsqS29PXdVEDq75qEqceaFsH3tDPKDK
JyUOBG0rxP2dBWx0+i3hBwnVncnzjymc+zoK16FgtrbnFFKlCzec7q8tKBpB5BxneGVZ5jUUewfKshuLpBv1dA2x+QigU2snasee
ycQWBw1xRNg9qKiMKDy/2+578YnJyouENhB8jpi7Do7SLCtM1lhhytJvTknXhPsnC/Jkf/YI8kc9o/asi/oUGbhiYx+BjfPGtitT
uTf8k6dvcGJDqzriNE3mM7sT4sAVmnWzAPmzrifdVznI08ZTKtrH4Ay6mKGUGpUZYg+Ig2tGktFPElNTaEi1JgjbR73guCtNTcFI
+VTR1O9EQ0lh06F4d9T0OERBn/SjSHZFpx1LXQCRJcW4lOwmFPu4Bc0WtU8gSRMfwrKMpNdrd0QPS2uMVbWkGCoK3kpR9i6AZuzh
0VbKxnsI2UWAvMcbDNq9oB9IlAE6ZhDa1Yj7zxzYeBvkAmgf0TE21ISq3hrWfmkoctmRYtpiI4BcTGljyjCNSRL5pukO6KCKIquP
bENDUjmOhmGnjYaMtV1QZQU1CWH3oaIjJztWSfEsadScjH0CeRUxZeVX700vY8jQxA6kJ7hiZj9Cc2ZtiTLXrKWj7oWPLXH/YgGM
pJIplBKWCiy9xznj5SaNp7IzFi2MwbS/Semphq1T04Xh4yhdb89oWAZoOOoCFK/7ZwvKGUb50ZPm3nF03u1zE24/xTHtSzhm/gLH
dF5zzL/l8AVC0U4nzJr9iwuibr/RnQ9fSkzVWn9NkG1jMRCeNFqXeEZndsxf3o50H0GnJ4xLqzFF/SAOorhtcr2JeoV9rhM+2lCz
jNK+jv6KgltZ7kdPD8JABmhFI00ngSWDankPD8BRmQxvEg6ebjQb7f2Dxl71DQyuRU0/3+DPGltVCzWuaIQ3nux/1uA/rebYNVjS
WGvneWP/RatqP/w3OkhmUjRmtfFZY6/Vfrazt9VutjZ4C4Vfh+VxFEco/zy4u99s4QY34foYmO1ssxtwbWzCKJnHXMHG4FQrBx+Q
b74uB1cUJrZ9sbe1Xy1OgDtbu41qiQwwvmWzWS27+RJU4cpa2P848MHc9jOW0RX1rhTHvLX//+nzvg0FVX11ZzprEaqjHIcbZve7
sIDYzGZsBYqUPbFumlBNSfcVPllTabj5eA64O3frsTRg+oLcqC8w9cYe1RtMx17/EB9J0TAxrdMImKxGzmvVCK0svhwIn3JKwbxH
Df0Qi8HiuFbkwUi3p0TT23Bjcmbj+QG6rIU7vDUx1fjJwQ45fo7dhtrkHErc3N1pPsV5G3P5zUmxBy/4zv6LZjWPfu9UnSvz+787
8M25rotdvIixMZrn/F/v8Ve7ZKC5f7TA2fSk32UNgJEU80ds5gv73DuKjy3E9hJ9h/5M2DOLRRaY5GaRrj3q0dxR74c8z2j3K1WP
dYQkbHuKih9eoGK6+pyS9XEl78xSMltKzPW/YtQ1zUWxfShnb+MZ/yEm3861W9O7JS1jGxwlnE3vx9UV1WbVXmOfB9bH1pU57T/s
C5J1kFzVj4YeLG+LUFALeJmfij9QXhBiIiEvyF0mT48tcL9HvzXS3cyvn1tQCIf9QxHr32z4njL0V5a1WYZiW1P1n4O909yj32Wp
iBm/yybOU7t/AdfV/iz6H+21FoA=
"""
