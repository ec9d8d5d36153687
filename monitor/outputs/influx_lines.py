"""InfluxDB's line protocol, with times in milliseconds."""

import math
from functools import lru_cache

from monitor.store.assessments import AssessmentRow
from monitor.store.feed import Series

# The configuration keeps backslashes and control characters out of names.
_IN_TAGS = str.maketrans({character: "\\" + character for character in ", ="})
_IN_STRINGS = str.maketrans({character: "\\" + character for character in '"\\'})


@lru_cache(maxsize=8192)
def _reading_start(site: str, channel: str) -> str:
    return f"reading,channel={channel.translate(_IN_TAGS)},site={site.translate(_IN_TAGS)} value="


def reading_lines(site: str, series: Series) -> list[str]:
    """A line for each good reading."""
    ends = [f" {time_ms}" for time_ms in series.times_ms.tolist()]
    starts = [_reading_start(site, channel) for channel in series.channels]
    return [
        f"{start}{value!r}{end}"
        for start, values in zip(starts, series.values.tolist(), strict=True)
        for value, end in zip(values, ends, strict=True)
        if value == value  # Not NaN, at a fraction of the cost of a call.
    ]


def assessment_line(site: str, row: AssessmentRow) -> str:
    """What is unknown or never reached has no field."""
    texts = {"status": row.status, "limited_by": row.limited_by}
    numbers = {
        "life_p05_h": row.life_p05_h,
        "life_p50_h": row.life_p50_h,
        "life_p95_h": row.life_p95_h,
        "period_h": row.period_h,
    }
    fields = [f'{key}="{text.translate(_IN_STRINGS)}"' for key, text in texts.items() if text]
    fields += [
        f"{key}={float(number)!r}"
        for key, number in numbers.items()
        if number is not None and math.isfinite(number)
    ]
    tags = f"asset={row.asset.translate(_IN_TAGS)},site={site.translate(_IN_TAGS)}"
    return f"assessment,{tags} {','.join(fields)} {row.time_ms}"
