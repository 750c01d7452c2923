"""Settings of the web page's server."""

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
