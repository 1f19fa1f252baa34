"""Other packages on Proposition 99. Each gives classic synthetic control with its own inference."""

import numpy as np

from synthlearn import datasets

DATA = datasets.load_prop99()
CONTROLS = sorted(set(DATA["state"]) - {"California"})
PRE, POST = list(range(1970, 1989)), list(range(1989, 2001))


def pysyncon():
    from pysyncon import Dataprep, Synth
    from pysyncon.utils import PlaceboTest

    lags = [("cigsale", [year], "mean") for year in PRE]
    prepared = Dataprep(
        DATA,
        ["cigsale"],
        "mean",
        "cigsale",
        "state",
        "year",
        "California",
        CONTROLS,
        PRE,
        PRE,
        lags,
    )
    test = PlaceboTest()
    # Fixed predictor weights: its default search for them takes many minutes over 38 placebos.
    test.fit(prepared, Synth(), {"custom_V": np.ones(1 + len(PRE))}, max_workers=1, verbose=False)
    return test.pvalue(1989)


def scpi():
    from scpi_pkg.scdata import scdata
    from scpi_pkg.scpi import scpi

    prepared = scdata(
        DATA, "state", "year", "cigsale", np.array(PRE), np.array(POST), "California", CONTROLS
    )
    return scpi(prepared, w_constr={"name": "simplex"}, cores=1, verbose=False)


def _augsynth_fit():
    import polars as pl
    from augsynth_py import Synth

    panel = pl.DataFrame(DATA.to_dict("list"))
    return Synth(fixedeff=False).fit(
        panel,
        unit="state",
        time="year",
        outcome="cigsale",
        treated="California",
        treatment_time=1989,
    )


def augsynth_pvalue():
    from augsynth_py import conformal_pvalue

    return conformal_pvalue(_augsynth_fit())


def augsynth_interval():
    from augsynth_py import conformal_interval

    return conformal_interval(_augsynth_fit())


def mlsynth():
    from mlsynth import VanillaSC

    names = {"outcome": "cigsale", "treat": "treated", "unitid": "state", "time": "year"}
    return VanillaSC({"df": DATA, **names, "display_graphs": False}).fit()
