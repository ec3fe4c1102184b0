"""Folders named key=value, which stand for columns."""

import re
from dataclasses import replace
from urllib.parse import unquote

from fastcanon._tables.sources import Reading

_DATE_TEXT = re.compile(r"\d{4}[-/]\d\d?([-/ T].*)?")
_DATE = re.compile(r"(19|20)\d{2}[01]\d[0-3]\d(\d\d)?")


def partitions(relative: str) -> dict[str, str]:
    return {
        unquote(key): unquote(value)
        for key, _, value in (part.partition("=") for part in relative.split("/")[:-1] if "=" in part)
    }


def with_partition_dt(reading: Reading, relative: str) -> Reading:
    """A dataset partitioned by its sample time has that in the path alone."""
    keys = reading.columns.get("dt", ("dt",)) if reading.dt is None else ()
    for key, value in partitions(relative).items():
        if key.lower() in map(str.lower, keys):
            if _DATE.fullmatch(value):
                raise ValueError(
                    f"its partition {key}={value} may be a date or a sample time: give --dt, or --columns dt= for none"
                )
            try:
                dt = 0.0 if value == "__HIVE_DEFAULT_PARTITION__" else float(value)
            except ValueError:
                if _DATE_TEXT.fullmatch(value):
                    break
                dt = -1.0
            if not 0 <= dt < float("inf"):
                raise ValueError(f"its partition {key}={value} is no sample time: give --dt, or --columns dt= for none")
            return replace(reading, dt=dt, dt_in_path=True)
    return reading
