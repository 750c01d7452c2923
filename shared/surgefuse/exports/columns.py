"""What a column's name says about it."""

import pyarrow as pa
import pyarrow.compute as pc

_DESCRIPTIONS = {
    "level_m": "Water level",
    "median_m": "Median water level",
    "model_m": "Modelled water level",
    "max_m": "Highest water level",
    "sd_m": "Standard deviation",
    "se_m": "Standard error",
    "lower_m": "Lower end of the interval",
    "upper_m": "Upper end of the interval",
    "ground_m": "Height of the ground",
    "lon": "Longitude",
    "lat": "Latitude",
    "period": "Return period",
}
_UNITS = {"lon": "degrees_east", "lat": "degrees_north", "period": "year", "coverage": "1"}


def units_of(name: str) -> str | None:
    """In the spelling of the CF conventions. A chance may be named after a height, as in `probability_over_1_m`."""
    if {"probability", "chance", "p"} & set(name.split("_")):
        return "1"
    suffixes = {"_m": "m", "_km": "km", "_years": "year", "_period": "year", "_m_per_year": "m year-1"}
    return next((units for suffix, units in suffixes.items() if name.endswith(suffix)), _UNITS.get(name))


def description_of(name: str) -> str:
    words = name.removesuffix("_m") if units_of(name) == "m" else name
    return _DESCRIPTIONS.get(name) or words.replace("_", " ").capitalize()


def label_of(name: str) -> str:
    units = units_of(name)
    return description_of(name) + (f" ({units})" if units not in (None, "1") else "")


def is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column


def for_text_formats(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Times as ISO 8601 in UTC, and NaN as a missing value."""
    column = decoded(column)
    if pa.types.is_timestamp(column.type):
        return pc.strftime(column.cast(pa.timestamp("s"), safe=False), "%Y-%m-%dT%H:%M:%SZ")
    return pc.if_else(pc.is_nan(column), None, column) if pa.types.is_floating(column.type) else column
