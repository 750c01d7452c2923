"""Every variable that SurgeFuse reads, to hold deployment files to."""

from pydantic import SecretStr

from surgefuse.settings import ClientSettings, KafkaSettings, ServerSettings
from surgefuse_services.adcirc_ingest.watch import WatchSettings
from surgefuse_services.gauge_ingest.coops.settings import CoopsSettings
from surgefuse_services.web.settings import WebSettings

VARIABLES = {
    settings.variable(name) + suffix
    for settings in (ClientSettings, CoopsSettings, KafkaSettings, ServerSettings, WatchSettings, WebSettings)
    for name, field in settings.model_fields.items()
    for suffix in (("", "_FILE") if field.annotation == SecretStr | None else ("",))
}
