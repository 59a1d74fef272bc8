"""The [refresh] settings with the environment's variables applied, and checked before any request."""

import os
import re
from urllib.parse import urlsplit

from pydantic import ValidationError

from pipeline.errors import TenkcastError
from pipeline.workspace.settings import RefreshSettings

PREFIX = "TENKCAST_REFRESH_"
# Those who already use the client libraries have set these. They stand in where tenkcast's own are not set.
LIBRARY_VARIABLES = {
    "identity": "EDGAR_IDENTITY",
    "hub_url": "HF_ENDPOINT",
    "sec_url": "EDGAR_BASE_URL",
    "sec_data_url": "EDGAR_DATA_URL",
}
SEC_MOST_REQUESTS = 10
EMAIL = re.compile(r"[^@\s]@[^@\s]+\.[^@\s]")
IDENTITY_ADVICE = (
    'Set EDGAR_IDENTITY="Your Name you@example.com", or identity = "..." under [refresh] in the workspace\'s '
    "tenkcast.toml."
)


def with_environment(settings: RefreshSettings) -> RefreshSettings:
    """Apply TENKCAST_REFRESH_* over `settings`, and the libraries' own variables under them."""
    values = settings.model_dump(exclude_unset=True)
    origins = {name: f"refresh.{name}" for name in RefreshSettings.model_fields}
    for name in RefreshSettings.model_fields:
        variables = [PREFIX + name.upper()]
        if name in LIBRARY_VARIABLES and name not in values:
            variables.append(LIBRARY_VARIABLES[name])
        if variable := next((variable for variable in variables if os.environ.get(variable, "").strip()), None):
            text = os.environ[variable].strip()
            values[name], origins[name] = text.split(",") if name == "tickers" else text, variable
    for name in [name for name in values if name.endswith("_url")]:
        values[name] = _checked_url(values[name], origins[name])
    values["identity"] = _checked_identity(values.get("identity"), origins["identity"])
    try:
        settings = RefreshSettings.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        origin = origins[str(problem["loc"][0])]
        raise TenkcastError(f"{origin} cannot be {problem['input']!r}. {problem['msg']}.") from error
    at_the_sec = any(f".{host(url)}".endswith(".sec.gov") for url in (settings.sec_url, settings.sec_data_url))
    if at_the_sec and settings.sec_requests_per_second > SEC_MOST_REQUESTS:
        raise TenkcastError(
            f"The SEC allows {SEC_MOST_REQUESTS} requests a second. Lower {origins['sec_requests_per_second']}."
        )
    return settings


def host(url: str) -> str:
    return urlsplit(url).hostname or ""


def _checked_url(url: str, origin: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not url.isprintable() or " " in url:
        raise TenkcastError(f"{origin} cannot be {url!r}. Give an address that starts with http:// or https://.")
    return url.rstrip("/")


def _checked_identity(identity: str | None, origin: str) -> str | None:
    identity = " ".join((identity or "").split())
    if identity and not (EMAIL.search(identity[:1000]) and identity.isprintable()):
        raise TenkcastError(f"{origin} has no email address, which the SEC asks for. {IDENTITY_ADVICE}")
    return identity or None
