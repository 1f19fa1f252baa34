"""The Synthetic Learner: did this policy change this unit's outcome, and by how much?"""

from synthlearn import datasets
from synthlearn import stored as stored
from synthlearn.api import synth_design, synth_power, synth_test
from synthlearn.errors import CalibrationWarning, LearnerError, SynthError, SynthWarning
from synthlearn.learners.registry import available_learners, register_learner
from synthlearn.results.compare import compare
from synthlearn.results.model import SyntheticLearner
from synthlearn.results.plans import DesignResults, PowerResults
from synthlearn.results.single import SynthResults
from synthlearn.results.staggered import StaggeredResults
from synthlearn.version import __version__ as __version__

__all__ = [
    "CalibrationWarning",
    "DesignResults",
    "LearnerError",
    "PowerResults",
    "StaggeredResults",
    "SynthError",
    "SynthResults",
    "SynthWarning",
    "SyntheticLearner",
    "available_learners",
    "compare",
    "datasets",
    "register_learner",
    "synth_design",
    "synth_power",
    "synth_test",
]
