"""Print what setup.cfg requires for the package and one extra, as a requirements file."""

import argparse
from configparser import ConfigParser
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extra")
    parser.add_argument("--oldest", action="store_true", help="pin the package's own minimums")
    arguments = parser.parse_args()
    config = ConfigParser()
    config.read(Path(__file__).resolve().parents[1] / "setup.cfg", encoding="utf-8")
    required = config["options"]["install_requires"]
    print(required.replace(">=", "==") if arguments.oldest else required)
    print(config["options.extras_require"][arguments.extra])


if __name__ == "__main__":
    main()
