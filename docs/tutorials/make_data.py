"""Write the tutorials' two simulated data sets. The package's copy for R is made from the first."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from synthlearn import synth_design

ROOT = Path(__file__).parents[2]
STORES = "Aachen Bonn Bremen Dresden Erfurt Essen Fulda Gera Halle Jena Kassel Kiel Köln Lübeck"


def index(random: np.random.Generator, periods: int, units: int) -> np.ndarray:
    """Two wandering factors, and noise of 2 to 4%."""
    factors = random.normal(0, 0.006, (periods, 2)).cumsum(axis=0)
    noise = random.normal(0, random.uniform(0.02, 0.04, units), (periods, units))
    return 1 + factors @ random.uniform(0.5, 1.5, (2, units)) + noise


def geo_test() -> pd.DataFrame:
    """The tutorial's own plan chooses the markets. A dollar returns 2.4 at once and 0.6 later."""
    random = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", "2024-08-04", name="day")
    sizes = pd.Series(random.lognormal(8, 0.5, 30), [f"m{j:02}" for j in range(1, 31)])
    weekly = 1 + 0.06 * np.sin(2 * np.pi * days.day_of_week.to_numpy() / 7)
    sales = pd.DataFrame(weekly[:, None] * index(random, len(days), 30), days, sizes.index) * sizes
    data = sales.round().melt(var_name="market", value_name="sales", ignore_index=False)
    data = data.reset_index()

    history = data.query("day < '2024-07-01'")
    call = {"unit": "market", "time": "day", "method": "auto", "selection": "random"}
    plan = synth_design("sales ~ controls", history, size=6, duration=28, **call)
    chosen = data["market"].isin(plan.table["treated"][0])
    daily = (0.02 * data["market"].map(sizes)).round() * chosen
    data["treated"] = 1 * (chosen & data["day"].between("2024-07-01", "2024-07-28"))
    data["spend"] = daily * data["treated"]
    data["sales"] += 2.4 * data["spend"] + 0.6 * daily * (28 / 7) * (data["day"] > "2024-07-28")
    data["region"] = np.where(data["market"] <= "m15", "north", "south")
    data = data[["market", "region", "day", "sales", "spend", "treated"]]
    return data.round({"sales": 0}).astype({"sales": int, "spend": int})


def store_sales() -> str:
    """An export from a German spreadsheet, in which two stores gain 8% and three cells are lost."""
    random, stores = np.random.default_rng(0), STORES.split()
    weeks = pd.date_range("2023-09-04", periods=64, freq="7D", name="Week")
    sales = pd.DataFrame(index(random, len(weeks), len(stores)), weeks, stores)
    sales *= random.lognormal(9.5, 0.3, len(stores))
    sales.loc["2024-09-02":, ["Bremen", "Kassel"]] *= 1.08
    sales.loc["2024-03-11", "Gera"] = sales.loc["2024-05-06":"2024-05-13", "Kiel"] = np.nan

    def euros(amount: float) -> str:
        marks = str.maketrans(",.", ".,")
        return "" if np.isnan(amount) else f"{amount:,.2f} €".translate(marks)

    rows = [f"{s};{week:%d.%m.%Y};{euros(x)}" for s in stores for week, x in sales[s].items()]
    total = f"Total;;{euros(sales.round(2).sum().sum())}"
    return "\n".join(["Weekly sales by store", "", "Store;Week;Net Sales", *rows, total, ""])


if __name__ == "__main__":
    Path(__file__).with_name("store_sales.csv").write_text(store_sales(), encoding="utf-8")
    geo_test().to_csv(ROOT / "synthlearn" / "datasets" / "geo_test.csv", index=False)
    for_r = """geo_test <- read.csv("synthlearn/datasets/geo_test.csv")
        geo_test$day <- as.Date(geo_test$day)
        save(geo_test, file = "r_bridge/data/geo_test.rda", compress = "xz", version = 2)"""
    subprocess.run(["Rscript", "-e", for_r], cwd=ROOT, check=True)
