"""The flows of all seven services."""

import importlib
import pkgutil

from surgefuse import messages
from surgefuse.messages.flow import Flow, Topology

_modules = (f"{messages.__name__}.{module.name}" for module in pkgutil.iter_modules(messages.__path__))
_values = (value for name in _modules if name != __name__ for value in vars(importlib.import_module(name)).values())
TOPOLOGY = Topology(value for value in _values if isinstance(value, Flow))
