"""python -m benchmarks.out_of_core [--write PAGE] [--scale SHARE]"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.out_of_core import from_files, overhead, peer, report
from benchmarks.out_of_core.cluster import local_cluster
from benchmarks.out_of_core.data import Data

# Bytes per worker. Python and the libraries take a large share of it.
MEMORY_LIMIT = 700_000_000
PEER_SECONDS = 30


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.out_of_core")
    parser.add_argument("--write", type=Path, help="the page to write; the default is to print it")
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the rows to use")
    arguments = parser.parse_args()

    def scaled(count: int) -> int:
        return max(round(count * arguments.scale), 2)

    sections = [report.method(" ".join([parser.prog, *sys.argv[1:]]))]
    with TemporaryDirectory() as scratch:
        with local_cluster(MEMORY_LIMIT, scratch) as client:
            print("Fitting from Parquet files", file=sys.stderr)
            data = Data(scaled(264), 20_000, 100)
            files = from_files.measure(client, data, Path(scratch, "parquet"), MEMORY_LIMIT)
            sections.append(report.from_files(files))
        with local_cluster(None, scratch) as client:
            print("Fitting against dask-glm", file=sys.stderr)
            data, budget = Data(4, scaled(100_000), 100), scaled(PEER_SECONDS)
            sections.append(report.against_peer(peer.measure(client, data, budget)))
            print("Fitting data in memory", file=sys.stderr)
            data = Data(scaled(12), 100_000, 200)
            sections.append(report.overhead(overhead.measure(client, data)))
            per_block = overhead.seconds_per_block(client, scaled(500))
            gram = overhead.gram_seconds_per_row(client, report.BIG_FEATURES)
            sections.append(report.estimate(files, per_block, gram))
    page = report.page(*sections)
    if arguments.write is None:
        print(page)
    else:
        arguments.write.parent.mkdir(parents=True, exist_ok=True)
        arguments.write.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
