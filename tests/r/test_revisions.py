"""A stored R fit whose ATT no longer repeats warns only if a later correction explains that."""

import numpy as np
import pytest
from helpers import make_panel, run_panel

from synthlearn import SynthError, SynthWarning
from synthlearn.stored.r_fits import REVISION, check_repeated


@pytest.mark.parametrize("revision", [None, 1, 2, REVISION])
@pytest.mark.parametrize("as_one", [False, True])
def test_controls_that_move_as_one(revision, as_one):
    data = make_panel()
    if as_one:
        data["y"] = data["y"].where(data["unit"] == "u0", np.sin(data["time"]) + data.index % 6)
    res = run_panel(data)
    call = {"att": res.att + 1, "revision": revision, "options": None}
    if as_one and revision in (None, 1):
        expected = pytest.warns(SynthWarning, match="controls that move as one has been corrected")
    else:
        expected = pytest.raises(SynthError, match="no longer reproduces")
    with expected:
        check_repeated(res._analysis, call)
