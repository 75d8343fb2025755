"""Draw the manual's plots, by running the code on its pages."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib import pyplot

DOCS = Path(__file__).resolve().parents[1]
# A block of Python, or an image, which shows the figure that the page drew last.
PIECE = re.compile(r"^```python\n(.*?)^```|^!\[[^]]*\]\((images/[\w-]+\.png)\)", re.M | re.S)
PAGES = ["getting-started", "choosing-the-penalty", "families", "plots", "worked-example"]


def draw(page: str) -> None:
    names = {"__name__": "__main__"}
    for code, image in PIECE.findall((DOCS / f"{page}.md").read_text("utf-8")):
        if code:
            exec(code, names)
        else:
            pyplot.savefig(DOCS / image, dpi=110)
            pyplot.close("all")


def main() -> None:
    pyplot.rcParams["figure.figsize"] = 6.4, 4.2
    with TemporaryDirectory() as folder:  # the pages write files
        os.chdir(folder)
        for page in PAGES:
            draw(page)
        os.chdir(DOCS)


if __name__ == "__main__":
    main()
