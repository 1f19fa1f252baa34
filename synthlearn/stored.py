"""Where earlier releases' pickles look for classes that have since moved.

Nothing imports from here. Loading any pickle imports the package, which runs this file.
"""

import sys
from types import ModuleType

from synthlearn.ensemble.panel_method.estimate import PanelFit
from synthlearn.ensemble.panel_method.trials import Trials
from synthlearn.ensemble.paper_method.estimate import Fit
from synthlearn.ensemble.paper_method.weights import Scheme
from synthlearn.planning.power import Plan, PowerCurve

FORMER_HOMES: dict[str, dict[str, type]] = {
    "synthlearn.ensemble.estimate": {"Fit": Fit},
    "synthlearn.ensemble.panel_method": {"PanelFit": PanelFit, "Trials": Trials},
    "synthlearn.ensemble.weights": {"Scheme": Scheme},
    "synthlearn.inference.power": {"Plan": Plan, "PowerCurve": PowerCurve},
}

for home, classes in FORMER_HOMES.items():
    vars(sys.modules.setdefault(home, ModuleType(home))).update(classes)
