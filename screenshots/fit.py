"""Draw the figure of the manual's page on fitting.

python screenshots/fit.py
"""

from pathlib import Path

import hptui

HERE = Path(__file__).parent


def main() -> None:
    counts = HERE.parent / "docs" / "valleys.csv"
    fit = hptui.fit("spiral", counts, "r,capacity,a,mu", where="valley=east", predict=5)
    fit.figure(HERE / "fit.png", force=True, dpi=110)


if __name__ == "__main__":
    main()
