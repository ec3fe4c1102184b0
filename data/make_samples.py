"""Write the sample tables beside this script: `python data/make_samples.py`."""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

WORKED_EXAMPLES = {
    "integrator and direct term": ([2, 16, 30, 8], [1, 7, 10, 0]),
    "three real poles": ([1, 7, 2], [1, 9, 26, 24]),
    "two real poles": ([5], [1, 3, 2]),
    "double pole": ([1], [1, 4, 5, 2]),
    "complex pair": ([6, 6], [1, 4, 13]),
    "double complex pair": ([768], [1, 12, 86, 300, 625]),
}
# Masses in kg, stiffnesses in N/m and damping in N s/m, with their relative tolerances.
QUARTER_CAR = {
    "body_mass": (300, 0.2),
    "wheel_mass": (40, 0.05),
    "spring": (18_000, 0.1),
    "damper": (1_400, 0.3),
    "tyre": (190_000, 0.15),
}


def worked_examples() -> pa.Table:
    num, den = (pa.array(part, pa.list_(pa.float64())) for part in zip(*WORKED_EXAMPLES.values(), strict=True))
    return pa.table({"name": list(WORKED_EXAMPLES), "num": num, "den": den})


def quarter_car(count: int = 500) -> pa.Table:
    """Body height over road height, for parts drawn evenly within their tolerances."""
    rng = np.random.default_rng(2026)
    parts = {
        name: np.round(value * (1 + share * rng.uniform(-1, 1, count)), 1)
        for name, (value, share) in QUARTER_CAR.items()
    }
    body, wheel, spring, damper, tyre = parts.values()
    num = [tyre * damper, tyre * spring]
    den = [body * wheel, (body + wheel) * damper, body * (spring + tyre) + wheel * spring, *num]
    return pa.table(
        {"sample": np.arange(count), **parts, "num": list(np.transpose(num)), "den": list(np.transpose(den))}
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent)
    for make in (worked_examples, quarter_car):
        pq.write_table(make(), folder / f"{make.__name__}.parquet", compression="zstd", use_dictionary=False)
