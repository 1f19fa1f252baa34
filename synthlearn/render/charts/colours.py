"""The colours and dashes of every figure."""

BLACK, GREY, PALE = "#000000", "#666666", "#C4C4C4"
BLUE, SKY, ORANGE = "#0072B2", "#B5D5EA", "#D55E00"

# Colour is never the only difference, so figures read in greyscale.
SERIES = [
    {"colour": colour, "dash": dash}
    for colour, dash in zip(
        [BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A4E9E"],
        ["solid", "42", "12", "4212", "82", "2222", "821212"],
        strict=True,
    )
]
