"""`up` and `serve`."""

import signal
import threading
from contextlib import ExitStack
from enum import StrEnum
from typing import Annotated

import typer

from surgefuse_services.catalog import SERVICES, factories
from surgefuse_services.cli.session import Session

app = typer.Typer()

ServiceName = StrEnum("ServiceName", {name: name for name in SERVICES})  # type: ignore[misc]
Host = Annotated[str | None, typer.Option(help="Address to listen on. Default: 127.0.0.1.")]
Port = Annotated[int | None, typer.Option(help="gRPC port; 0 takes a free one. Default: 50051.")]
MetricsPort = Annotated[int | None, typer.Option(help="Prometheus port; 0 takes a free one. Default: 9464.")]
Kafka = Annotated[str | None, typer.Option(help="Kafka brokers, HOST:PORT,... Default: SURGEFUSE_KAFKA_BROKERS.")]


@app.command()
def up(
    context: typer.Context, host: Host = None, port: Port = None, metrics_port: MetricsPort = None, kafka: Kafka = None
) -> None:
    """Run all the services behind one port, until stopped."""
    _run(context.obj, SERVICES, kafka, host=host, port=port, metrics_port=metrics_port)


@app.command()
def serve(
    context: typer.Context,
    service: ServiceName,
    host: Host = None,
    port: Port = None,
    metrics_port: MetricsPort = None,
    kafka: Kafka = None,
) -> None:
    """Run one replica of one service, until stopped."""
    _run(context.obj, (service.value,), kafka, host=host, port=port, metrics_port=metrics_port)


def stop_signal() -> threading.Event:
    """An event that SIGTERM or Ctrl-C sets."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop


def _run(session: Session, names: tuple[str, ...], brokers: str | None, **given: object) -> None:
    from surgefuse.messages.topology import TOPOLOGY
    from surgefuse.runtime import logs
    from surgefuse.runtime.access import require_authentication_beyond_loopback
    from surgefuse.runtime.stack import Stack, open_log
    from surgefuse.settings import KafkaSettings, ServerSettings, load
    from surgefuse_services.local import advertised

    stop = stop_signal()
    settings, kafka = load(ServerSettings, data=session.data, **given), load(KafkaSettings, brokers=brokers)
    logs.configure(settings.log_level)
    require_authentication_beyond_loopback(settings)
    if kafka.brokers and len(names) == 1:
        # Services that were given one folder still share no files.
        settings = settings.model_copy(update={"data": settings.data / names[0]})
    with ExitStack() as running:
        stack = running.enter_context(Stack(open_log(settings, kafka, TOPOLOGY), factories(names), settings))
        running.enter_context(advertised(settings.data, stack.private_address))
        while not stop.wait(0.5):
            pass
