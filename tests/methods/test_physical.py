"""Models from physics read the same by every route."""

import pytest

from benchmarks.physical import FAMILIES
from benchmarks.structure import findings


@pytest.mark.parametrize("family", FAMILIES)
def test_no_route_is_ok_and_wrong(family):
    found = list(findings(family, 8, seed=1))
    assert [finding for finding in found if finding.faults] == []
    assert [finding for finding in found if finding.flagged and finding.route in ("as given", "modal")] == []
