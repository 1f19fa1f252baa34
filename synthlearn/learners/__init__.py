"""The published panel estimators, as learners whose settings you can choose."""

from synthlearn.learners.abadie import Synth
from synthlearn.learners.ascm import ASCM
from synthlearn.learners.completion import MC, TROP
from synthlearn.learners.fdid import FDID
from synthlearn.learners.gsc import GSC
from synthlearn.learners.sdid import SDID

__all__ = ["ASCM", "FDID", "GSC", "MC", "SDID", "TROP", "Synth"]
