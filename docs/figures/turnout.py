"""The README's figure, which is what its example draws."""

from pathlib import Path

from synthlearn import datasets, synth_test

data = datasets.load_turnout()
res = synth_test("turnout ~ controls", data, unit="state", time="year", method="auto")
figure = res.plot().figure
figure.set_size_inches(7.5, 3.2)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
