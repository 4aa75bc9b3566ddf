"""`snell serve`, `snell api` and `snell worker`."""

import ipaddress
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click
import platformdirs

from snell.errors import SnellError
from snell_service.api.settings import ApiSettings
from snell_service.cli.owners import keys_from_environment, owner_limit

Command = TypeVar("Command", bound=Callable[..., Any])


def _variable(name: str) -> str:
    return "SNELL_" + name.removeprefix("--").replace("-", "_").upper()


def _option(flag: str, text: str, **settings: Any) -> Callable[[Command], Command]:
    return click.option(flag, envvar=_variable(flag), show_envvar=True, help=text, **settings)


class _PortOption(click.Option):
    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        """Kubernetes sets SNELL_PORT=tcp://… in every pod beside a service named snell. That value is ignored."""
        value = super().resolve_envvar_value(ctx)
        return None if value and value.startswith(("tcp://", "udp://", "sctp://")) else value


def _check_hosts(_: click.Context, __: click.Parameter, text: str) -> str:
    for host in _listed(text):
        from snell_service.api.hosts import host_name

        if host_name(host) is None:
            raise click.BadParameter(f"{host!r} is not a host name; give one such as pricer.example.com")
    return text


def _check_root_path(_: click.Context, __: click.Parameter, text: str) -> str:
    from snell_service.api.paths import checked_prefix

    try:
        return checked_prefix(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _check_owner_limit(_: click.Context, option: click.Parameter, text: str) -> str:
    owner_limit(option.opts[0], text)
    return text


def _api_options(command: Command) -> Command:
    days = click.FloatRange(0, 36_500, min_open=True)
    seconds = click.FloatRange(0, 86_400, min_open=True)
    for option in (
        _option(
            "--drain-seconds",
            "How long SIGTERM waits for the work under way.",
            type=click.FloatRange(0),
            default=ApiSettings.drain_seconds,
        ),
        _option("--access-log", "Log every request, not only those refused.", is_flag=True),
        _option(
            "--upload-mib",
            "Most memory for all bodies being read.",
            type=click.IntRange(48),
            default=ApiSettings.upload_mib,
        ),
        _option("--read-seconds", "How long a request may stall.", type=seconds, default=ApiSettings.read_seconds),
        _option(
            "--owner-store-mib",
            "Most of the store for each owner, as in 200 or 200,gas:500.",
            default="",
            callback=_check_owner_limit,
        ),
        _option(
            "--owner-max-queue",
            "The same for each owner, as in 5000 or 5000,gas:20000.",
            default="",
            callback=_check_owner_limit,
        ),
        _option(
            "--max-queue",
            "Most single jobs that may wait, and as many batch rows.",
            type=click.IntRange(1),
            default=ApiSettings.max_queue,
        ),
        _option("--retention-days", "How long results are kept.", type=days, default=ApiSettings.retention_days),
        _option("--cors-origins", "Origins of pages that may call the API, separated by commas.", default=""),
        _option(
            "--allowed-hosts",
            "Names beyond loopback's to answer to without keys, separated by commas.",
            default="",
            callback=_check_hosts,
        ),
        _option("--allow-no-keys", "Listen beyond loopback although no keys are set.", is_flag=True),
        _option("--root-path", "The prefix under a proxy, such as /snell.", default="", callback=_check_root_path),
        _option("--port", "0 picks a free one.", type=click.IntRange(0, 65_535), default=8000, cls=_PortOption),
        _option("--host", "Address to listen on.", default="127.0.0.1"),
    ):
        command = option(command)
    return command


_threads = _option(
    "--threads",
    "Threads for each job.  [default: every core, shared out when jobs wait]",
    type=click.IntRange(1, 1_024),
)
_store_url = _option("--redis-url", "The Redis or Valkey server, version 7 or later.", required=True)


@click.command()
@_api_options
@_option("--workers", "Jobs priced at once.", type=click.IntRange(0, 1_024), default=2)
@_threads
@_option("--data-dir", "The embedded store's folder.  [default: the user's data folder]", type=Path)
@_option("--store-mib", "The embedded store's memory limit.  [default: 2048]", type=click.IntRange(8))
@_option("--redis-url", "Use this Redis or Valkey server, not an embedded one.")
def serve(
    host: str,
    port: int,
    workers: int,
    data_dir: Path | None,
    store_mib: int | None,
    redis_url: str | None,
    **passed_on: Any,
) -> None:
    """Run the API, the workers and a store. Ctrl-C stops them all; SIGTERM lets running jobs finish first."""
    from snell_service.processes.embedded_store import EmbeddedStore
    from snell_service.processes.supervisor import Supervisor

    if redis_url and (data_dir or store_mib):
        raise click.UsageError("--data-dir and --store-mib are for the embedded store; drop them or --redis-url")
    _start_role("supervisor", redis_url)
    store = None if redis_url else EmbeddedStore(data_dir or platformdirs.user_data_path("snell"), store_mib or 2_048)
    listener = _listen(host, port, passed_on["allow_no_keys"])
    passed_on["redis_url"] = store.url if store else redis_url
    settings = {_variable(name): str(value) for name, value in passed_on.items() if value is not None}
    Supervisor(listener, store, workers, settings).run(passed_on["drain_seconds"])


@click.command()
@_api_options
@_store_url
@click.option("--fd", type=int, hidden=True, help="A socket that the supervisor already listens on.")
def api(host: str, port: int, allow_no_keys: bool, cors_origins: str, fd: int | None, **settings: Any) -> None:
    """Run the API alone. Set SNELL_OWNER_KEYS or SNELL_API_KEYS to require bearer keys."""
    _start_role("api", settings["redis_url"])
    from snell_service.api.server import serve_api
    from snell_service.processes.supervisor import address_of

    listener = _listen(host, port, allow_no_keys) if fd is None else socket.socket(fileno=fd)
    if fd is None:
        click.echo(f"Snell's API is at {address_of(listener)}")
    origins = tuple(origin.rstrip("/") for origin in _listed(cors_origins))
    settings["allowed_hosts"] = _listed(settings["allowed_hosts"])
    for name in ("owner_max_queue", "owner_store_mib"):
        settings[name] = owner_limit(name, settings[name])
    with suppress(KeyboardInterrupt):
        serve_api(ApiSettings(api_keys=keys_from_environment(), cors_origins=origins, **settings), listener)


@click.command()
@_store_url
@_threads
def worker(redis_url: str, threads: int | None) -> None:
    """Run one worker. SIGTERM lets its job finish; Ctrl-C puts the job back in the queue."""
    _start_role("worker", redis_url)
    from snell.runtime.kernels import COMPILING
    from snell_worker.runner import work

    work(redis_url, threads, on_compile=lambda: click.echo(COMPILING))


def _start_role(role: str, redis_url: str | None) -> None:
    from snell_service.processes.children import SUPERVISOR_VARIABLE, follow_supervisor
    from snell_service.processes.logs import configure_logs
    from snell_worker.connections import connect
    from snell_worker.requirements import check_store

    try:
        connection = None if redis_url is None else connect(redis_url)
        configure_logs(role, redis_url)
    except (ValueError, TypeError):  # their messages may quote a part of the password
        raise click.UsageError(
            "--redis-url must look like redis://:PASSWORD@HOST:6379/0 or redis+sentinel://:PASSWORD@HOST,HOST/SERVICE, "
            "with the password percent-encoded"
        ) from None
    follow_supervisor()
    if connection is not None:
        with connection:
            roles = ["api", "worker"] if role == "supervisor" else [role]
            # A supervisor checks durability for its children, so that the warning comes once.
            check_store(connection, *roles, durability=SUPERVISOR_VARIABLE not in os.environ)


def _listed(text: str) -> tuple[str, ...]:
    return tuple(text.replace(",", " ").split())


def _listen(host: str, port: int, allow_no_keys: bool) -> socket.socket:
    try:
        # IPv4 first, since that is where clients look for `localhost`.
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda found: found[0])
        if not (keys_from_environment() or ipaddress.ip_address(address[0]).is_loopback or allow_no_keys):
            raise SnellError(f"Others can reach {host}. Set SNELL_API_KEYS, or pass --allow-no-keys to let anyone in")
        return socket.create_server(address[:2], family=family, backlog=2_048)
    except OSError as error:
        raise SnellError(f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port") from None
