from typing import Any

class Block:
    hessians: Block | None

class DesignBlock(Block):
    def __init__(self, design: Any) -> None: ...
