"""tenkcast dashboard"""

import errno
import ipaddress
import os
import socket
import subprocess
import sys
from typing import Annotated

import typer

from app.options import WorkspaceOption
from pipeline.errors import TenkcastError

USUAL_PORTS = range(8501, 8601)


def dashboard(
    port: Annotated[int | None, typer.Option(metavar="N", help="Default: the first free port from 8501.")] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Default: 127.0.0.1, which only this machine can reach.")
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Serve the forecasts, their reasons and their track record to a browser."""
    from app import console
    from pipeline.workspace.settings import load_settings

    opened = console.open_workspace(workspace)
    settings = load_settings(opened).dashboard.overridden(host=host, port=port)
    address, port = free_address(settings.host, settings.port)
    if not ipaddress.ip_address(address).is_loopback:
        console.warn(f"The dashboard has no login: anyone who can reach {address} can read it.")

    # -P keeps the working folder off the path, where a user's app.py or pipeline.py would hide our packages.
    command = [sys.executable, "-P", "-m", "dashboards.server", address, str(port)]
    environment = os.environ | {"TENKCAST_WORKSPACE": str(opened.root)}
    sys.stdout.flush()
    sys.stderr.flush()
    if os.name == "nt":  # where exec would hand the prompt back with the server still running
        raise typer.Exit(subprocess.call(command, env=environment))
    os.execve(sys.executable, command, environment)


def free_address(host: str, port: int | None) -> tuple[str, int]:
    """Return the IP address and the port to listen on, having tried them."""
    try:
        family, *_, (address, *_) = min(socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))  # IPv4 first
    except (OSError, UnicodeError) as error:
        raise TenkcastError(f"{host!r} is not an address. Give --host one of this machine's.") from error
    for candidate in [port] if port else USUAL_PORTS:
        try:
            socket.create_server((address, candidate), family=family).close()
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                cause = os.strerror(error.errno or 0)
                raise TenkcastError(
                    f"Cannot listen on {host}, port {candidate}: {cause}. Choose another --host or --port."
                ) from error
        else:
            return str(address), candidate
    raise TenkcastError(f"Port {port or USUAL_PORTS[0]} is in use. Stop what is using it, or choose another --port.")
