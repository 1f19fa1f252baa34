"""Three public panels and a simulated one, which ship with the package."""

from importlib.resources import files

import pandas as pd

__all__ = ["load_geo_test", "load_prop99", "load_seatbelts", "load_turnout"]


def load_geo_test() -> pd.DataFrame:
    """Simulated daily sales in 30 markets, from 1 January to 4 August 2024, in long form.

    Six markets had video ads from 1 to 28 July. Each dollar brought in 2.4 dollars of sales at
    once, and 0.6 in the week after the ads stopped.

    Returns
    -------
    DataFrame
        ``market``, its ``region``, ``day``, ``sales``, ``spend`` on the ads, and ``treated``, which
        is 1 while they ran.

    Examples
    --------
    >>> from synthlearn import datasets
    >>> datasets.load_geo_test().query("treated == 1")["market"].nunique()
    6
    """
    data = _read("geo_test.csv")
    return data.assign(day=pd.to_datetime(data["day"]))


def load_prop99() -> pd.DataFrame:
    """Cigarette sales in 39 US states, 1970 to 2000, in long form.

    California's Proposition 99 raised its tobacco tax from 1989.

    Returns
    -------
    DataFrame
        ``state``, ``year``, ``cigsale`` (packs per person) and ``treated`` (0 or 1).

    References
    ----------
    Abadie, Diamond and Hainmueller (2010), *Journal of the American Statistical Association*
    105(490). The figures are those distributed with synthdid-py under the BSD-3 licence.

    Examples
    --------
    >>> from synthlearn import datasets
    >>> datasets.load_prop99().shape
    (1209, 4)
    """
    return _read("prop99.csv")


def load_seatbelts() -> pd.DataFrame:
    """Monthly road casualties in Great Britain, 1969 to 1984, in wide form.

    Front seat belts were compulsory from February 1983. Rear seats were not covered.

    Returns
    -------
    DataFrame
        ``month``; people killed or seriously injured (``drivers``, ``front``, ``rear``); drivers
        killed (``DriversKilled``, ``VanKilled``); ``kms`` driven; ``PetrolPrice``; and the
        0/1 column ``law``.

    References
    ----------
    Harvey and Durbin (1986), *Journal of the Royal Statistical Society A* 149(3). The figures are
    those of ``Seatbelts`` in R's ``datasets``.

    Examples
    --------
    >>> from synthlearn import datasets
    >>> datasets.load_seatbelts()["law"].value_counts().to_dict()
    {0: 169, 1: 23}
    """
    data = _read("seatbelts.csv")
    return data.assign(month=pd.PeriodIndex(data["month"], freq="M"))


def load_turnout() -> pd.DataFrame:
    """Turnout in 47 US states at the presidential elections of 1920 to 2012, in long form.

    Nine states came to allow registration on election day, at four different dates.

    Returns
    -------
    DataFrame
        ``state``, ``year``, ``turnout`` (in percent), and three 0/1 columns of reforms:
        registration by mail (``policy_mail_in``), at motor-vehicle agencies (``policy_motor``) and
        on election day (``treated``).

    References
    ----------
    Springer (2014), *How the States Shaped the Nation*; Xu (2017), *Political Analysis* 25(1). The
    figures are those distributed with the R package fect under the MIT licence.

    Examples
    --------
    >>> from synthlearn import datasets
    >>> datasets.load_turnout().query("treated == 1")["state"].nunique()
    9
    """
    return _read("turnout.csv")


def _read(name: str) -> pd.DataFrame:
    with files(__name__).joinpath(name).open(encoding="utf-8") as file:
        return pd.read_csv(file)
