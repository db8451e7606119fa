"""A log of lux, as phones, data loggers, spreadsheets and Home Assistant save it."""

from typing import NamedTuple


class Choices(NamedTuple):
    """What the user says about a log. Each is named after its flag."""

    time_column: str | None = None
    date_column: str | None = None
    lux_column: str | None = None
    time_unit: str | None = None
    lux_unit: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    entity: str | None = None


class CellError(Exception):
    """The cause and the remedy. Whoever knows the file and the line adds them."""
