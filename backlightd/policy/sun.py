"""When the sun rises and sets, by the almanacs' short formulas for its place in the sky."""

from math import acos, asin, atan2, cos, degrees, radians, sin
from typing import NamedTuple

_DAY_S = 86_400
_J2000_S = 946_728_000  # noon of 2000-01-01, in UTC
_HORIZON = radians(-0.833)  # the sun's radius, and what the air bends its light


class Location(NamedTuple):
    north: float  # degrees
    east: float


class Crossing(NamedTuple):
    at_s: float  # since 1970. Without a crossing, when the sun comes nearest to one
    stays: str = ""  # "up" or "down", if there is none


def crossing(location: Location, near_noon_s: float, *, rising: bool) -> Crossing:
    """The sunrise before, or the sunset after, the noon that is nearest to this moment."""
    north = radians(location.north)
    noon_s = near_noon_s - _sky(near_noon_s, location.east)[0] / 360 * _DAY_S
    at_s, cosine = noon_s, 0.0
    for _ in range(3):  # the sun moves on between noon and the crossing
        declination = _sky(at_s, location.east)[1]
        cosine = (sin(_HORIZON) - sin(north) * sin(declination)) / (cos(north) * cos(declination))
        half_day_s = degrees(acos(max(-1.0, min(1.0, cosine)))) / 360 * _DAY_S
        at_s = noon_s - half_day_s if rising else noon_s + half_day_s
    return Crossing(at_s, "down" if cosine >= 1 else "up" if cosine <= -1 else "")


def _sky(at_s: float, east: float) -> tuple[float, float]:
    """The sun's hour angle in degrees, from -180 to 180, and its declination in radians."""
    days = (at_s - _J2000_S) / _DAY_S
    anomaly = radians(357.528 + 0.9856003 * days)
    mean_longitude = 280.460 + 0.9856474 * days
    longitude = radians(mean_longitude + 1.915 * sin(anomaly) + 0.020 * sin(2 * anomaly))
    tilt = radians(23.439 - 0.0000004 * days)
    right_ascension = degrees(atan2(cos(tilt) * sin(longitude), cos(longitude)))
    hour_angle = 360 * days + east + mean_longitude - right_ascension
    return (hour_angle + 180) % 360 - 180, asin(sin(tilt) * sin(longitude))
