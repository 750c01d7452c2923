"""Settings of the web page's server. Those that it shares with the services have the same names."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from surgefuse.settings import EnvironmentSettings


class WebSettings(EnvironmentSettings):
    host: str = Field("127.0.0.1", description="Address on which the page is served.")
    web_port: int = Field(8080, ge=0, le=65535, description="Port of the page; 0 takes a free one.")
    web_hosts: str = Field(
        "",
        description="Names by which viewers reach the page, comma-separated; `*` allows any. "
        "`localhost` and IP addresses are always allowed.",
    )
    tls_cert_file: Path | None = Field(None, description="Server certificate. Turns HTTPS on.")
    tls_key_file: Path | None = Field(None, description="Its key.")
    tls_client_ca_file: Path | None = Field(None, description="Demand that browsers show a certificate from this CA.")
    allow_unauthenticated: bool = Field(False, description="Beyond loopback, show services that ask for no token.")
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
