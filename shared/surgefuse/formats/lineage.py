"""A result's lineage as text: in full for metadata, and in brief for a title or a footnote."""

import json
from collections.abc import Mapping
from typing import Any

_BRIEF = ("product", "study", "event", "station", "model", "version", "state", "datum", "reference_year")


def to_json(lineage: Mapping[str, Any]) -> str:
    """Strict JSON on one line of ASCII, with null for a number that is not finite."""
    loose = json.dumps(dict(lineage), default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    return json.dumps(json.loads(loose, parse_constant=lambda _: None))


def caption(lineage: Mapping[str, Any]) -> str:
    facts = {name: lineage[name] for name in _BRIEF if isinstance(lineage.get(name), str | int | float)}
    return ", ".join(f"{name.replace('_', ' ')} {str(fact)[:60]}" for name, fact in facts.items() if fact != "")
