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
        if event.kind in (EventKind.RECOVERY, EventKind.MARKED):
            self.window, self.threshold = min(self.window, half), half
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
eNq9WM1vG8cVz3K5/Hj6osdxrNCJY2/sxHVjKWLS1ChQFJLFyKplURjSSZsCJVbLkbjVcpfdHUoxei9yaIueiwJFix6KHHvqMf9A
/4qee+i5l743M1xSNEkpsNHTzvvNmzdv3ryvWfgtwHf64eA4iNJ18aUUSeSF6/0klrEfh+unG+t6ck1B7GoqPf+kG6dyzeCnG+4V
WNkWqZ8Eh4KLXw5EKt3HUBlBaT+OUsE+hqKIZBKIdNW6Zd9bqFXXpkhbqyPPcz5kdX9jgaMgxiB/EkQdXGzdK3M1JizyemI1pzEa
s1uw0FF792UQR6u2mhqH2CoUz7wkCqLj1byaHZLsHVhI/a7oee1fpLjWUbOgoR8j4v4MFh91hX9iDnpppd6FpVRIiXukWrRWa3EI
KuErsGSEa5O5v4LKozg6Co4HydC0rAolvCvpRb5Qu+Z5Rmfa5KZoY8/TJj9Fm6twZWxzo9EHsMxFKLz0MvqQZ2TcRsDvLCih2Gg3
OopZBewoPlPLbE5D9jo4Yex7oTmCJtgbUEhEL5bDUxiKcM+XwalQByhxQ9GZUyE66v4KXI2JNxV+IuRqAdFFbij3GKAV9PAkXq+f
0v6nXjjQRylyTZA84XdjpVSRqzG7AWX6tlP0VKWWzUsENJGmBTLwT5RaNlfj2r9yUDhQbs4+h9IwPNidqVEwEVDVuxdwmRjbB0d5
ELs9lX/cdavuPBYj7wsoZz7Apusw6aDV9y5iM7JbUDTOwd6duuS8o1XvzGfSUrc++eLj40B2B4drftxbp5t/8PChf3R0+PBwPVu/
HkTDTKcEnW4cFlSC+wj+cQ0ezM2HfhwdozqYR+bkxOrlc6q7BpUdIVuJF8j0MkH1BwsKmpviR/iR4ihxGpKX9z2fMltOR4Sm2G1Y
jM+idiL8+FQkz5XDlvgCYtxA7BEsxVH4vB0fpiI5xSydxyy9XLs5PUufops/wfzCF2lRw6xx/2uplGUsxEU/TiRbhlzQMefA0bnT
5SZS2Abk477Q+XGh9vYsX1L5gytW9gkU8VJkEocq3hZqb81aRTx8yMzWwUml6KeYJqgcvTl1VRM5uOaj6nDmRbJ97A3wgCqPlDgQ
tKMQ9/cWsNHpt4UfpFRvJs8/pnDu2yhcg4LZ2p5TQJUu3HC6v7agaASRc5zhlWUZ11DsLSjLbiLSbhzq2mHzEUCn1k7UTjyTgS0O
GuKIsDuwrDKh8Pxuu+clJyYbLxJaR/ApYu4GOEqzrCBZYwUpS7s5JV0T7p8syJP92QPIH4VG7VkX9SkycMXGPgAb541tV6dyb/on
j1/jxIZWdcTpMInP7EqIA1do1q0C5M+6nnS/yUGeNp5SyT4Ep9/FzKTUWJ4h9oA4uGYkGb00NbWEhlRjgqh9FAbHXWlqCUbKp4qm
PiceSAqbDsW7o6bHIQr6tBfHsis67UTqwocsQ4xLya5DsYdb0GxR+wSSNPE+rMhYemG7I0IsqQlW05JiWFbw9hBlbwNoxhCPtlo2
3kPIHgLkPV6/3w6DXiBRBuiYQWhPI+4/c2DjbZALoH1Ex9hQE6pqa1j7paHIZUeKaYuNAHIxpY0pvzQmSeSbpiuggyqKrD6yDQ1J
5SQeRJ02GjLRdkGVFdQkhN2FZR052bFKimdJo+Zk7CPIq4gpK796Z3r5QoYmdh6h4IqZ/QjNmbUjylyzlo66Fj62xP2LBTCSSqZQ
SlgqsPQe54yXmzSeys5YtDAGh33NkJ5q2Bo1Wxg+jtL15oxGpY+Go+qveN0/W1DOMMqPnjT3jqPzbp+bcPspjmlfwjHzFzim84Jj
/i2HLw+Kdjph1uRfXBB1243ufPhcYqrW+muCbJuIvvCk0brEMzqzY/7ydqT7CDqhMC6txhT1/SSIk7bJ9SbqFfa5TvhoQ80ySvs6
+pcV3MpyP3p6EAUyQCsaaToJLBlUy7t/AI7KZHiTcPB4s1lvNw7q+5XXMLgWNf10kz+pb1cs1HhZI7z+qPFZnf+0kmNXYEljrd2n
9cazVsW+/x90kMykaMxK/bP6fqv9ZHd/u91sbfIWCr8KK+MojlD+eXCv0WzhBtfh6hiY7Wyza3BlbMIomcdcwcbgoVYOPhxff1EO
rihMbPtsf7tRKU6Au9t79UqJDDC+ZbNZKbv5ElTgpVvXfzvw3ty2M5HxK+pZKX55q/H/6e++BwVVdXVHOmsRqqMchhtm9/uwgNjM
JmwVipQ1sV6aEB2S7jf4RB1Kw83HY//23K3Hwt/0A7lRP2DqjD2qM5iGvd4hPoriQWpaphEwWYWcF6oQWll82Rc+5ZKCeX8a+j4W
gcVxrchzkW5PiaI34drkzObTA3RVC3d4Y2Kq/pODXXL4HLsJ1ck5lLi1t9t8jPM25vDrk2IPnvHdxrNmJY/+7lScl/b3rx347lyX
xa5dJNgIzXP6b/fYq14ywNw/WuBsedLvsjrASIr58zXzJX3u3cTHFmI7iT5DfyDsmcUhC0hyr1jXGvU47qj3Qp5ntPuVqr86MlK2
M0XF9y9Qcbj6nJK1cSVvzVIyW0rMtb9itDXNRbEGlLO38Iz/DZNv5eqN6d2RlrEDjhLOpvff6oqqs2qtsc8960PrpZ317/YFyTlI
X9UPhRBWdkQkqNW7zE/DH6rbjzBx0O3nLpOXxxa4P6DfF8PdzK+dG1CIBr1DkejfaPhuMvRXlrVVhmJbU7Wfg73b3KffYUMRM36H
TZynevcCrlfzM+h/q0UGEw==
"""
