"""One JSON file per case and stage, so that a run can be stopped, resumed or done in parts."""

import json
import os
from pathlib import Path
from typing import Any

from benchmarks.speed.cases import Case

Record = dict[str, Any]


class Store:
    """The records under `root`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        root.mkdir(parents=True, exist_ok=True)

    def read(self, stage: str, case: Case) -> Record:
        path = self.root / stage / f"{case.name}.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def write(self, stage: str, case: Case, record: Record) -> None:
        path = self.root / stage / f"{case.name}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        # Renaming means that neither an interruption nor a reader ever meets half a file.
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(record))
        draft.replace(path)
