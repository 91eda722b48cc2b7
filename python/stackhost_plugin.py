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
    paced: bool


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
eNq9WM1vG8cVz3K5/Hj6osdxrNCJY2/sxHVjKWL6YRT9gGQxsmpZEoZ00qZAidVyJG5F7rK7QypG70UORdFLL0WBokUPPffYU/6K
/gP9C3LIqZe+NzO7pGiSUgChp533mzdv3rx5X7PwR4Bv9buDkyBM1sXnUsSh113vx5GM/Ki7PtxY15NrCmLXE+n5p50okWsGH264
12BlWyR+HBwJLn49EIl0n0JlBCX9KEwE+w4URSjjQCSr1h37wUKtujZF2lodeV7ylNX9nQWOghiD/GkQtnGx9aDM1Ziw0OuJ1ZzG
aMzuwEJb7d2XQRSu2mpqHGKrUDzz4jAIT1bzajYl2TuwkPgd0fNav0pwraNmQUM/RcT9BSw+6Qj/1Bz00kq9C0uJkBL3SLRordZi
CirhK7BkhGuTub+BypMoPA5OBnFqWlaFEt6V9EJfqF3zPKMzbXJTtLHnaZOfos11uDa2udHoA1jmoiu85DL6kGdk3EbA7y0oodhw
NzyOWAXsMDpTy2xOQ/Y6ON3I97rmCJpgb0AhFr1IpqcwFOGeL4OhUAcocUPRmRMh2ur+ClyNiTcRfizkagHRRW4o9wSgGfTwJF6v
n9D+Q6870Ecpck2QPOF3IqVUkasxuwVl+rYS9FSlls1LBDSQpgUy8E+VWjZX49p/clA4VG7OPoVSGh7s3tQomAio6v0LuEyM7YOj
PIjdnco/7rpVdx6LkfcZlDMfYNN1mHTQ6nsXsRnZTSga52DvTl1y3tGq9+YzaalbP/7shyeB7AyO1vyot043/+jxY//4+Ojx0Xq2
fj3NeEGYZjwFDDeOCirRfQT/vgGP5uZFPwpPUC3MJ3NyY/XyudVdg8qOkM3YC2RymeD6kwUFzU1xJPxQcZQ4Dcnb+55PGS6nI0NT
7C4sRmdhKxZ+NBTxS+W4Jb6AGDcQewJLUdh92YqOEhEPMVvnMVsv125Pz9ZDdPdnmGf4Ii06MGvc/1oqdRkLcdGPYsmWIRe0zTlw
dO50uYlUtgH5qC90nlyovT3Lp1Qe4YqVfQ+KeCkyjroq7hZqb81aRTw8ZWbr4CRS9BNMF1SW3py6qoEcXPNRlTjzQtk68QZ4QJVP
ShwI2lGI+wcL2Oj028IPEqo7k+cfUzj3TRSuQcFsbc8ppEoXbjjd31pQNILIOc7wyrLMayj2FpRlJxZJJ+rqGmLzEUCn1k7Uij2T
iS0OGuKIsHuwrDKi8PxOq+fFpyYrLxJaR/A5Yu4GOEqzrDBZY4UpS785JV0T7l8syJP92SPIH3eN2rMu6mNk4IqNfQA2zhvbrk7l
3vRPn77GiQ2t6ohhmsxndifEgSs061YB8mcdT7pf5iBPG0+paB+C0+9ghlJqLM8Qe0gcXDOSjF6SmJpCQ6o1Qdg67gYnHWlqCkbK
x4qmficaSAqbNsW7o6bHIQr6pBdFsiParVjqAogsKcalZDeh2MMtaLaofQJJmngfVmQkvW6rLbpYWmOsqiXFsKzg7RRlbwNoxi4e
bbVsvIeQPQTIe7x+v9UNeoFEGaBjBqE9jbhYHm28DXIBtI9oGxtqQlVvDWu/NBS57EgxbbERQC6mtDFlmMYkiXzTdAd0UEWR1Ue2
oSGpHEeDsN1CQ8baLqiyghqEsPuwrCMnO1ZJ8Sxp1JyMfQR5FTFl5VfvTC9jyNDADqQruGJmP0FzZm2JMtespaPuhY8tITtibKJO
C0onTbh/swBGe5GBlGqWCje98zmT5iZNqnI2ljKMzLTrSemp5q5RK4ZB5agT3J7RxvTRnNQbKF73rxaUM4yypieNN+DofDDkJoJh
irval3DX/AXu6rzirv/I4buEcgCdMHsCXFwmdVOOl3P0UmIC1/prgmwbi77wpNG6xDM6s2P+8nak+wjaXWEcXY0pF/TjIIpbpgKY
XKCwT3UZQBtqllEx0DlhWcHNrCKg/wdhIAO0opGmU8OSQbW8h4fgqPyGNwmHTzcb9dbBYX2/8hqG3KKmn2/yZ/XtioUaL2uE158c
fFLnP6/k2DVY0lhz93n94EWzYj/8Ch0kMykas1L/pL7fbD3b3d9uNZqbvInCr8PKOIojlH8e3DtoNHGDm3B9DMx2ttkNuDY2YZTM
YwZhY3CqlYPPytdflYMrChPbvtjfPqgUJ8Dd7b16pUQGGN+y0aiU3XwJKnBlje3XDrw3tymNZXRFHS3FMW8e/H+6v+9CQdVk3a/O
WoTqKMfhhtn9PiwgNrNFW4Ui5VSspiZUU9L9Eh+yqTTcfDwH3J279VgaMN1CbtQtmCpkj6oQpmOvd4RPp2iQmIZqBEzWKOeVGoVW
Fp/3hU85pWBeqYZ+iMVgcVwr8mCkW1Oi6U24MTmz+fwQXdbCHd6YmKr/7HCXHD/HbkN1cg4lbu3tNp7ivI25/Oak2MMXfPfgRaOS
R793Ks6V+f0/Hfj2XNfF3l7E2C7Nc/5v9iSsXjLQ3D9b4Gx50u+wOsBIivlPNvPdfe51xccWYtOJvkP/K+yZxSILTHKzSNce9ZRu
q1dFnme0+4WqxzpCErYzRcX3L1AxXX1Oydq4kndmKZktJeba3zHqGuai2AGUsxfzjL8Tky/q6q3pPZSWsQOOEs6md+nqiqqzaq+x
zwPrQ+vKnPZf9gXJOkiu6vdDF1Z2RCioBbzMr8YfKS8IMZGQF+Quk6fHFrg/oJ8d6W7mh9AtKISD3pGI9c83fGUZ+gvL2ipDsaWp
2i/B3m3s00+0VMSMn2gT56nev4Dran8h/Q88wBum
"""
